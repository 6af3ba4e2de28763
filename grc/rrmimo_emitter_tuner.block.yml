id: rrmimo_emitter_tuner
label: Emitter Tuner
category: '[rrmimo]'
flags: [python]

parameters:
- id: link
  label: Link or Array
  dtype: raw
  default: link
  hide: part
- id: sample_rate
  label: Sample rate
  dtype: raw
  default: None
  hide: ${ 'none' if isinstance(link, rrmimo.Array) else 'part' }
- id: frequency_hz
  label: Frequency (Hz)
  dtype: real
  default: '0'
- id: aoa_deg
  label: Angle (deg)
  dtype: raw
  default: None
- id: elevation_deg
  label: Elevation (deg)
  dtype: raw
  default: None
  hide: part
- id: bandwidth_hz
  label: Bandwidth (Hz)
  dtype: real
  default: 200e3
- id: decimation
  label: Decimation
  dtype: raw
  default: None

inputs:
- label: ant
  dtype: complex
  multiplicity: ${ link.antennas }
- id: tune
  domain: message
  optional: true

outputs:
- dtype: complex

asserts:
- ${ isinstance(getattr(link, 'array', link), rrmimo.Array) }
- ${ sample_rate > 0 if isinstance(link, rrmimo.Array) else sample_rate in (None, link.sample_rate) }
- ${ link.antennas <= 128 }
- ${ abs(frequency_hz) <= (sample_rate or link.sample_rate) / 2 }
- ${ 1 <= (sample_rate or link.sample_rate) / bandwidth_hz <= 4096 }
- ${ decimation is None or 1 <= decimation <= (sample_rate or link.sample_rate) / bandwidth_hz }

templates:
  imports: |-
    from gnuradio import rrmimo
    import gnuradio.rrmimo.plain_errors
  make: |-
    rrmimo.emitter_tuner(${link}, ${frequency_hz}, ${aoa_deg}, bandwidth_hz=${bandwidth_hz},
        decimation=${decimation}, elevation_deg=${elevation_deg}, sample_rate=${sample_rate})
  callbacks:
  - set_frequency_hz(${frequency_hz})
  - set_aoa_deg(${aoa_deg})
  - set_elevation_deg(${elevation_deg})

documentation: |-
  Gives one emitter as a filtered and decimated stream, with the others in its channel nulled. Any stock demodulator can follow. The input streams must be calibrated.

  Link or Array: a Link, or an Array such as rrmimo.Array.ula(4).
  Sample rate: needed with an Array. With a Link, leave it at None.
  Frequency: from the centre of the band. It comes out at zero.
  Angle, Elevation: choose among the emitters at that frequency. None takes the strongest.
  Bandwidth: the flat part of the filter.
  Decimation: the output's rate is the sample rate over this. None is the highest that leaves 1.25 times the bandwidth, and gives a whole rate if it can.

  tune: a dict with frequency_hz, and perhaps aoa_deg and elevation_deg. An emitter from an Emitter Finder's report will do.

file_format: 1
