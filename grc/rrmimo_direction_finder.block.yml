id: rrmimo_direction_finder
label: Direction Finder
category: '[rrmimo]'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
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
- ${ isinstance(link, rrmimo.Link) and link.array is not None }
- ${ 2 <= snapshots <= 2**24 // link.antennas }
- ${ interval_s > 0 }

templates:
  imports: from gnuradio import rrmimo
  make: rrmimo.direction_finder(${link}, snapshots=${snapshots}, interval_s=${interval_s})

documentation: |-
  Estimates the directions of any signals in the band. It needs neither pilots nor the number of sources, and uses only the Link's array and sample rate. The input streams must be calibrated.

  Snapshots: the number of consecutive samples used for each report.
  Interval: the time from one report to the next. The samples in between are skipped.

  report: a dict. aoa_deg, aoa_std_deg and spread_deg describe the strongest source, and clusters lists all sources. detected is false if there is only noise. The other keys are fit_quality, power_db, spectrum_db, sample and warnings.

file_format: 1
