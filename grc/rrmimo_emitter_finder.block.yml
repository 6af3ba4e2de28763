id: rrmimo_emitter_finder
label: Emitter Finder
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
- id: resolution_hz
  label: Resolution (Hz)
  dtype: raw
  default: None
  hide: part
- id: interval_s
  label: Interval (s)
  dtype: real
  default: '0.2'
- id: max_emitters
  label: Most emitters
  dtype: int
  default: '256'
  hide: part

inputs:
- label: ant
  dtype: complex
  multiplicity: ${ link.antennas }

outputs:
- id: report
  domain: message
  optional: true

asserts:
- ${ isinstance(getattr(link, 'array', link), rrmimo.Array) }
- ${ sample_rate > 0 if isinstance(link, rrmimo.Array) else sample_rate in (None, link.sample_rate) }
- ${ link.antennas <= 128 }
- ${ resolution_hz is None or resolution_hz > 0 }
- ${ 0 < interval_s <= 10 }
- ${ 1 <= max_emitters <= 10000 }

templates:
  imports: |-
    from gnuradio import rrmimo
    import gnuradio.rrmimo.plain_errors
  make: |-
    rrmimo.emitter_finder(${link}, sample_rate=${sample_rate}, resolution_hz=${resolution_hz},
        interval_s=${interval_s}, max_emitters=${max_emitters})

documentation: |-
  Finds each emitter in the band, with its centre, width, SNR and direction, and follows them as they come and go. There may be more emitters than antennas, and up to one fewer than the antennas at one frequency. The input streams must be calibrated.

  Link or Array: a Link, or an Array such as rrmimo.Array.ula(4).
  Sample rate: needed with an Array. With a Link, leave it at None.
  Resolution: the widest that a bin of the spectrum may be. None is 1250 Hz, within limits of memory.
  Interval: the band is surveyed, and reported, after each such time.
  Most emitters: beyond these, the one that has been silent for longest is forgotten.

  report: a dict. emitters lists each one's id, frequency_hz (from the centre), bandwidth_hz, snr_db, aoa_deg, aoa_std_deg, elevation_deg, elevation_std_deg, active, first_s, last_s and heard_s. The other keys are spectrum_db, intervals, sample, warnings and warning_codes.

file_format: 1
