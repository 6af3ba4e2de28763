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
  Finds the directions of any signals in the band, with no pilots and without being told how many there are. Of the Link it uses only the array and the sample rate. The streams must be calibrated.

  Snapshots: how many consecutive samples each report is made from.
  Interval: from one report to the next. The samples between are skipped.

  report: a dict with the strongest source's aoa_deg, aoa_std_deg and spread_deg; all sources in clusters; detected, which is false for noise alone; and fit_quality, power_db, spectrum_db, sample and warnings.

file_format: 1
