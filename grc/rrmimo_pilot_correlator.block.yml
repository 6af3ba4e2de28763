id: rrmimo_pilot_correlator
label: Pilot Correlator
category: '[rrmimo]'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: reject_interference
  label: Reject interference
  dtype: bool
  default: 'True'
  hide: ${ 'part' if reject_interference else 'none' }
  options: ['True', 'False']
  option_labels: ['Yes', 'No']

inputs:
- label: ant
  dtype: complex
  multiplicity: ${ link.antennas }

outputs:
- label: frame
  dtype: byte
  vlen: ${ rrmimo.frame_dtype(link).itemsize }
- label: samples
  dtype: byte
  vlen: ${ rrmimo.pilot_correlator.samples_size(link) }

asserts:
- ${ isinstance(link, rrmimo.Link) and link.array is not None }

templates:
  imports: |-
    from gnuradio import rrmimo
    import gnuradio.rrmimo.plain_errors
  make: >-
    rrmimo.pilot_correlator(${link}, reject_interference=${reject_interference})
  callbacks:
  - set_reject_interference(${reject_interference})

documentation: |-
  Detects frames in the antenna streams, and fits all users' pilots jointly by least squares.

  Reject interference: No counts interferers and late echoes as white noise, for comparison. Frames are still found beside them.

  frame: one item per frame, with each user's presence, delay, carrier offset, gain and least-squares channel estimate z, and each antenna's noise variance.
  samples: that frame's samples, for the Beamformer.

  The length of an overflow is measured from the rx_time tags on the first input.

file_format: 1
