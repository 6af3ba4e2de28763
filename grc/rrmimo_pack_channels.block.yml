id: rrmimo_pack_channels
label: Pack Channels
category: '[rrmimo]'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: noise_var
  label: Noise variance
  dtype: raw
  default: 'None'

inputs:
- label: vector
  dtype: complex
  vlen: ${ link.users * len(link.subcarriers_hz) * link.antennas }

outputs:
- label: frame
  dtype: byte
  vlen: ${ rrmimo.frame_dtype(link).itemsize }

asserts:
- ${ isinstance(link, rrmimo.Link) and link.array is not None }
- ${ noise_var is None or noise_var > 0 }

templates:
  imports: |-
    from gnuradio import rrmimo
    import gnuradio.rrmimo.plain_errors
  make: >-
    rrmimo.pack_channels(${link}, noise_var=${noise_var})

documentation: |-
  Converts noisy channel measurements from any other front end into frame items for the IMOD Controller, LPM Aligner and RR Projector. A vector holds all antennas of user 0, then those of user 1, and so on. On an OFDM link, each user has all antennas of one subcarrier after those of another. A user whose values are all zeros is treated as absent. A Beamformer takes only the channels from these items, and the timing, offsets and noise from the Pilot Correlator that gives it the samples.

  Noise variance: that of each input value, or None to estimate it.

file_format: 1
