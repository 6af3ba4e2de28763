id: rrmimo_unpack_channels
label: Unpack Channels
category: '[rrmimo]'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: field
  label: Field
  dtype: string
  default: channel
  options: [channel, z]
  option_labels: [Estimate, Least squares]

inputs:
- label: frame
  dtype: byte
  vlen: ${ rrmimo.frame_dtype(link).itemsize }

outputs:
- label: vector
  dtype: complex
  vlen: ${ link.users * link.antennas }

asserts:
- ${ isinstance(link, rrmimo.Link) and link.array is not None }
- ${ field in ('channel', 'z') }

templates:
  imports: from gnuradio import rrmimo
  make: >-
    rrmimo.unpack_channels(${link}, ${field})

documentation: |-
  Takes the channels out of frame items. A vector holds all antennas of user 0, then of user 1,
  and so on.

file_format: 1
