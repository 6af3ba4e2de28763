id: rrmimo_rr_projector
label: RR Projector
category: '[rrmimo]'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: basis
  label: Basis
  dtype: string
  default: dct
  options: [dct, polynomial, dft]
  option_labels: [DCT, Polynomial, DFT]
  hide: part
- id: rank
  label: Rank
  dtype: raw
  default: 'None'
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
- ${ basis in ('dct', 'polynomial', 'dft') }
- ${ rank is None or isinstance(rank, int) and 1 <= rank <= link.antennas }

templates:
  imports: |-
    from gnuradio import rrmimo
    import gnuradio.rrmimo.plain_errors
  make: >-
    rrmimo.rr_projector(${link}, basis=${basis}, rank=${rank})

documentation: |-
  Reduced-rank (RR) projection. Projects each user's aligned channel onto the lowest-order columns of a basis, which removes the noise in the other columns.

  Rank: the number of columns to keep, or None for all. An IMOD Controller upstream overrides both Basis and Rank. With no LPM Aligner after the controller, this block also aligns and restores.

file_format: 1
