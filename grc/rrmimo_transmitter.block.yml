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
  imports: |-
    from gnuradio import rrmimo
    import gnuradio.rrmimo.plain_errors
  make: >-
    rrmimo.transmitter(${link}, ${user})

documentation: |-
  Puts one user's symbols into frames with that user's pilots, and applies the pulse-shaping filter. The symbols may be any complex values; the pilots have unit power. The last frame is padded with zeros.

  rrmimo.known_symbols(link, user) returns the test pattern, against which the rrmimo command measures EVM and BER.

file_format: 1
