id: rrmimo_imod_controller
label: IMOD Controller
category: '[rrmimo]'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: method
  label: Estimator
  dtype: string
  default: auto
  options: [auto, dct, polynomial, dft, klt, mmse, ls]
  option_labels: [Automatic, DCT (the paper's), Polynomial, DFT, KLT, MMSE, Least squares]
- id: window_frames
  label: Window (frames)
  dtype: int
  default: '10'
  hide: part
- id: hold_frames
  label: Hold (frames)
  dtype: int
  default: '512'
  hide: part
- id: report_frames
  label: Report every (frames)
  dtype: int
  default: '50'
  hide: part
- id: own_estimator
  label: Own estimator
  dtype: raw
  default: None
  hide: ${ 'none' if own_estimator else 'part' }
- id: estimator_options
  label: Estimator options
  dtype: raw
  default: '{}'
  hide: part

inputs:
- label: frame
  dtype: byte
  vlen: ${ rrmimo.frame_dtype(link).itemsize }
- id: command
  domain: message
  optional: true

outputs:
- label: frame
  dtype: byte
  vlen: ${ rrmimo.frame_dtype(link).itemsize }
- id: report
  domain: message
  optional: true

asserts:
- ${ isinstance(link, rrmimo.Link) and link.array is not None }
- ${ 1 <= window_frames <= 65536 }
- ${ window_frames * link.antennas * link.users <= 2**26 }
- ${ hold_frames >= 1 }
- ${ report_frames >= 1 }
- "${ '.py:' in method or rrmimo.Estimator(own_estimator or method, **estimator_options).kernel(link.array) is not None }"

templates:
  imports: |-
    from gnuradio import rrmimo
    import gnuradio.rrmimo.plain_errors
  make: >-
    rrmimo.imod_controller(${link},
    ${'' if own_estimator == 'None' else '(%s) or ' % own_estimator}${'rrmimo.load_estimator(%s)' % method if '.py:' in method else method},
    window_frames=${window_frames},
    hold_frames=${hold_frames}, report_frames=${report_frames}, **${estimator_options})
  callbacks:
  - >-
    set_method(${'' if own_estimator == 'None' else '(%s) or ' % own_estimator}${'rrmimo.load_estimator(%s)' % method if '.py:' in method else method})

documentation: |-
  Chooses each user's channel model (mean angle, rank and basis columns) from recent frames, and tags the first frame that uses each new model. IMOD stands for Iterative Modeling Order Determination. Follow this block with an LPM Aligner, an RR Projector and a restoring LPM Aligner.

  Window: the number of recent frames from which a model is chosen.
  Hold: the number of frames for which a model is first kept. The hold lengthens while the channel is steady, and ends early if it changes.
  Estimator: a built-in method, or FILE.py:name for your own function in a Python file. The file is run when the flowgraph starts.
  Own estimator: a function, for example from a Python Module block, that takes the place of Estimator. It takes (snapshots, array, noise_var) and returns an rrmimo.Model.
  Estimator options: a dict such as {'rank': 8} or {'eta': 0.99}.

  report: a dict with each user's presence, angle, rank, SNR and carrier offset.
  command: a dict with the key 'method'.

file_format: 1
