id: rrmimo_direction_finder
label: Direction Finder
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
- id: snapshots
  label: Snapshots
  dtype: int
  default: '1024'
- id: interval_s
  label: Interval (s)
  dtype: real
  default: '0.1'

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
- ${ 2 <= snapshots <= 2**24 // link.antennas }
- ${ interval_s > 0 }

templates:
  imports: |-
    from gnuradio import rrmimo
    import gnuradio.rrmimo.plain_errors
  make: rrmimo.direction_finder(${link}, snapshots=${snapshots}, interval_s=${interval_s}, sample_rate=${sample_rate})

documentation: |-
  Estimates the directions of any signals in the band. It needs neither pilots nor the number of sources. The input streams must be calibrated.

  Link or Array: a Link, or an Array such as rrmimo.Array.ula(4).
  Sample rate: needed with an Array. With a Link, leave it at None.
  Snapshots: the number of consecutive samples used for each report.
  Interval: the time from one report to the next. The samples in between are skipped.

  report: a dict. aoa_deg, aoa_std_deg and spread_deg describe the strongest source, and clusters lists all sources. An upright array also gives elevation_deg and elevation_std_deg. detected is false if there is only noise, and then there are no angles. The other keys are fit_quality, power_db, spectrum_db, sample, warnings and warning_codes.

file_format: 1
