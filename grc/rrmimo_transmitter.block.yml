id: rrmimo_transmitter
label: Array Transmitter
category: '[rrmimo]'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: user
  label: User
  dtype: int
  default: '0'

inputs:
- label: symbols
  dtype: complex

outputs:
- label: out
  dtype: complex

asserts:
- ${ isinstance(link, rrmimo.Link) }
- ${ 0 <= user < link.users }

templates:
  imports: from gnuradio import rrmimo
  make: >-
    rrmimo.transmitter(${link}, ${user})

documentation: |-
  Puts one user's symbols into frames with that user's pilots, and shapes them. Any complex
  symbols will do; the pilots have unit power. The last frame is padded with zeros.

  rrmimo.known_symbols(link, user) is the test pattern that the command line measures EVM and BER
  by.

file_format: 1
