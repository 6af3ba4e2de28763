id: rrmimo_packet_file_sink
label: Packet File Sink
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
- id: path
  label: File
  dtype: file_save
  default: received.bin
- id: overwrite
  label: Overwrite
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']

inputs:
- label: symbols
  dtype: complex

asserts:
- ${ isinstance(link, rrmimo.Link) }
- ${ 0 <= user < link.users }
- ${ len(path) > 0 }

templates:
  imports: |-
    from gnuradio import rrmimo
    import gnuradio.rrmimo.plain_errors
  make: rrmimo.packet_file_sink(${link}, ${path}, ${user}, overwrite=${overwrite})

documentation: |-
  Decodes one user's symbols from the receiver or the beamformer, and writes each byte at its place in a file.

  Lost bytes read as zeros, and a warning lists them when the flowgraph stops. A second transmission of the same stream fills them in. Another stream goes to NAME.2.EXT, and so on.

  User: the number of the receiver's output that feeds this block.
  Overwrite: unless this is Yes, the flowgraph refuses to start if the file exists. With Yes, the new file grows as NAME.partial.EXT, and replaces the old one when the flowgraph stops, if nothing is missing.

file_format: 1
