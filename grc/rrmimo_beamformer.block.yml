id: rrmimo_beamformer
label: Beamformer
category: '[rrmimo]'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: combiner
  label: Beamformer
  dtype: string
  default: mmse
  options: [mmse, zf, mrc]
  option_labels: [MMSE, Zero-forcing, Maximum-ratio]
- id: threads
  label: Threads
  dtype: raw
  default: None
  hide: part

inputs:
- label: frame
  dtype: byte
  vlen: ${ rrmimo.frame_dtype(link).itemsize }
- label: samples
  dtype: byte
  vlen: ${ rrmimo.pilot_correlator.samples_size(link) }
- id: command
  domain: message
  optional: true

outputs:
- label: user
  dtype: complex
  multiplicity: ${ link.users }

asserts:
- ${ isinstance(link, rrmimo.Link) and link.array is not None }
- ${ combiner in ('mmse', 'zf', 'mrc') }
- ${ threads is None or threads in range(1, 17) }

templates:
  imports: from gnuradio import rrmimo
  make: >-
    rrmimo.beamformer(${link}, ${combiner}, threads=${threads})
  callbacks:
  - set_combiner(${combiner})

documentation: |-
  Separates the users with the channel estimates in each frame item, then matched-filters, retimes
  and derotates each. Symbols come out scaled and rotated as they were sent.

  Zero-forcing gives way to MMSE where channels are nearly parallel. command: a dict with
  'combiner'.

  Tags: 'lock' where frames begin, and 'no_symbols' on a frame of zeros, which stands in for a
  dropped frame or an absent user.

  Threads: how many share the frames; None takes the cores, up to 3. The output is the same.

file_format: 1
