id: rrmimo_packet_encoder
label: Packet Encoder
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
- id: modulation
  label: Modulation
  dtype: string
  default: qpsk
  options: [bpsk, qpsk, 16qam, 64qam]
  option_labels: [BPSK, QPSK, 16-QAM, 64-QAM]
- id: source
  label: Input
  dtype: enum
  default: pdus
  options: [pdus, bytes]
  option_labels: [PDUs, Byte stream]
  hide: part
- id: idle
  label: Idle frames
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: queue_bytes
  label: Queue (bytes)
  dtype: int
  default: 2**24
  hide: ${ 'part' if source == 'pdus' else 'all' }
- id: stream
  label: Stream number
  dtype: raw
  default: None
  hide: part

inputs:
- label: bytes
  dtype: byte
  hide: ${ source != 'bytes' }
- domain: message
  id: pdus
  optional: true
  hide: ${ source != 'pdus' }

outputs:
- label: symbols
  dtype: complex

asserts:
- ${ isinstance(link, rrmimo.Link) }
- ${ 0 <= user < link.users }
- ${ modulation in ('bpsk', 'qpsk', '16qam', '64qam') }
- ${ queue_bytes > 0 }
- ${ stream is None or 0 <= stream < 2**32 }

templates:
  imports: |-
    from gnuradio import rrmimo
    import gnuradio.rrmimo.plain_errors
  make: >-
    rrmimo.packet_encoder(${link}, ${user}, ${modulation}, '${source}', idle=${idle},
    queue_bytes=${queue_bytes}, stream=${stream})

documentation: |-
  Turns one user's data into coded packets, as whole frames of symbols for that user's Array Transmitter.

  User: the same as at the transmitter and the decoder.
  Input: PDUs of up to 1 MiB, as from Socket PDU or Tagged Stream to PDU; each arrives whole or not at all. Or a byte stream, as from a File Source, which is held back and so never dropped.
  Idle frames: with Yes, the output never pauses or ends, as a radio needs. With No, it pauses while there is no data, and ends with the input.
  Queue: a PDU is dropped and counted if this much is already waiting.
  Stream number: lets a receiver tell this data from other data. None draws a new one at each run.

file_format: 1
