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
  imports: |-
    from gnuradio import rrmimo
    import gnuradio.rrmimo.plain_errors
  make: >-
    rrmimo.beamformer(${link}, ${combiner}, threads=${threads})
  callbacks:
  - set_combiner(${combiner})

documentation: |-
  Separates the users with the channel estimates in each frame item, then applies the matched filter and corrects each user's timing and carrier offset. The output symbols have their transmitted amplitude and phase.

  Beamformer: the combining rule. Zero-forcing falls back to MMSE when the users' channels are nearly parallel.
  Threads: how many threads process frames in parallel. None uses one per core, up to 3. The output does not depend on it.

  command: a dict with the key 'combiner'.

  Tags: 'lock' marks each acquisition. 'no_symbols' marks a frame of zeros, which replaces a dropped frame or an absent user.

file_format: 1
