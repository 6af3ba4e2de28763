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
  vlen: ${ link.users * len(link.subcarriers_hz) * link.antennas }

asserts:
- ${ isinstance(link, rrmimo.Link) and link.array is not None }
- ${ field in ('channel', 'z') }

templates:
  imports: |-
    from gnuradio import rrmimo
    import gnuradio.rrmimo.plain_errors
  make: >-
    rrmimo.unpack_channels(${link}, ${field})

documentation: |-
  Extracts the channels from frame items, as one vector per frame. A vector holds all antennas of user 0, then those of user 1, and so on.

  Field: Estimate gives the channel after the upstream blocks, and Least squares gives the unprocessed measurement z.

file_format: 1
