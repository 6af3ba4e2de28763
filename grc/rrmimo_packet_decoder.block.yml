id: rrmimo_packet_decoder
label: Packet Decoder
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
- id: wait_s
  label: Wait for a reader (s)
  dtype: real
  default: '1.0'
  hide: part

inputs:
- label: symbols
  dtype: complex

outputs:
- domain: message
  id: pdus
  optional: true

asserts:
- ${ isinstance(link, rrmimo.Link) }
- ${ 0 <= user < link.users }
- ${ 0 <= wait_s <= 3600 }

templates:
  imports: |-
    from gnuradio import rrmimo
    import gnuradio.rrmimo.plain_errors
  make: rrmimo.packet_decoder(${link}, ${user}, wait_s=${wait_s})

documentation: |-
  Decodes one user's symbols from the receiver or the beamformer into PDUs, as for Socket PDU or PDU to Tagged Stream. The packets say their modulation.

  Only whole PDUs whose packets all pass their CRC come out. The metadata of each has its stream, its offset in bytes and its sequence number. A File Sink closes up the gaps of lost PDUs; the Packet File Sink keeps every byte in its place.

  User: the number of the receiver's output that feeds this block.
  Wait for a reader: at most 1024 PDUs or 16 MiB wait for a reader. The block then holds the symbols back for up to this long, and after that drops PDUs and counts them. With a radio, 0 keeps a slow reader from causing overflows.

file_format: 1
