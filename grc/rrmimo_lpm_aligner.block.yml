id: rrmimo_lpm_aligner
label: LPM Aligner
category: '[rrmimo]'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: restore
  label: Direction
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Align, Restore]
- id: aoa_deg
  label: Angle (deg)
  dtype: real_vector
  default: '0'
  hide: part
- id: elevation_deg
  label: Elevation (deg)
  dtype: real_vector
  default: '0'
  hide: part

inputs:
- label: frame
  dtype: byte
  vlen: ${ rrmimo.frame_dtype(link).itemsize }

outputs:
- label: frame
  dtype: byte
  vlen: ${ rrmimo.frame_dtype(link).itemsize }

asserts:
- ${ isinstance(link, rrmimo.Link) and link.array is not None }
- ${ all(abs(angle) <= 360 for angle in aoa_deg) }
- ${ len(aoa_deg) in (1, link.users) }
- ${ all(abs(angle) <= 90 for angle in elevation_deg) }
- ${ len(elevation_deg) in (1, link.users) }

templates:
  imports: |-
    from gnuradio import rrmimo
    import gnuradio.rrmimo.plain_errors
  make: >-
    rrmimo.lpm_aligner(${link}, restore=${restore}, aoa_deg=${aoa_deg}, elevation_deg=${elevation_deg})
  callbacks:
  - set_aoa_deg(${aoa_deg})
  - set_elevation_deg(${elevation_deg})

documentation: |-
  Linear phase modulation (LPM). Align steers each user's channel from its mean angle to broadside, which concentrates its energy in few basis columns. Restore steers it back.

  Angle: one angle for all users, or a list with one per user. An IMOD Controller upstream overrides it.
  Elevation: likewise, for an upright array.

file_format: 1
