id: rrmimo_dashboard
label: Array Dashboard
category: '[rrmimo]'
flags: [python, need_qt_gui]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: combiner
  label: Beam patterns of
  dtype: string
  default: mmse
  options: [mmse, zf, mrc]
  option_labels: [MMSE, Zero-forcing, Maximum-ratio]
- id: symbols
  label: Symbol inputs
  dtype: bool
  default: 'True'
  hide: part
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

# The first port stands for the users' streams or, without them, for the frame items, as a hidden
# port would keep its number.
inputs:
- dtype: ${ 'complex' if symbols else 'byte' }
  vlen: ${ 1 if symbols else rrmimo.frame_dtype(link).itemsize }
  multiplicity: ${ link.users if symbols else 1 }
- label: frame
  dtype: byte
  vlen: ${ rrmimo.frame_dtype(link).itemsize }
  hide: ${ not symbols }
- id: report
  domain: message
  optional: true

asserts:
- ${ isinstance(link, rrmimo.Link) and link.array is not None }
- ${ combiner in ('mmse', 'zf', 'mrc') }

templates:
  imports: |-
    from gnuradio import rrmimo
    import gnuradio.rrmimo.plain_errors
  make: |-
    rrmimo.dashboard(${link}, ${combiner}, symbols=${symbols})
    ${gui_hint() % f'self.{id}.widget'}
  callbacks:
  - set_combiner(${combiner})

documentation: |-
  Shows angles of arrival, beam patterns, constellations, channel spectra, SNR and the health of each antenna. On an OFDM link it adds each user's frequency response, and its power over delay and angle. Drawing never blocks the streams.

  Connect it to an Array Receiver with Frame output set to Yes. With the separate blocks, take the symbols from the Beamformer, the frame items from the restoring LPM Aligner, and the report from the IMOD Controller.

  Beam patterns of: the combining rule whose patterns are drawn. Set it to match the receiver's Beamformer parameter.

file_format: 1
