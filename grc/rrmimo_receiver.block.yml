id: rrmimo_receiver
label: Array Receiver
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
- id: combiner
  label: Beamformer
  dtype: string
  default: mmse
  options: [mmse, zf, mrc]
  option_labels: [MMSE, Zero-forcing, Maximum-ratio]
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
- id: frame_output
  label: Frame output
  dtype: bool
  default: 'False'
  hide: part
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: threads
  label: Threads
  dtype: raw
  default: None
  hide: part
- id: reject_interference
  label: Reject interference
  dtype: bool
  default: 'True'
  hide: ${ 'part' if reject_interference else 'none' }
  options: ['True', 'False']
  option_labels: ['Yes', 'No']

inputs:
- label: ant
  dtype: complex
  multiplicity: ${ link.antennas }
- id: command
  domain: message
  optional: true

outputs:
- label: user
  dtype: complex
  multiplicity: ${ link.users }
- label: frame
  dtype: byte
  vlen: ${ rrmimo.frame_dtype(link).itemsize }
  hide: ${ not frame_output }
- id: report
  domain: message
  optional: true

asserts:
- ${ isinstance(link, rrmimo.Link) and link.array is not None }
- ${ combiner in ('mmse', 'zf', 'mrc') }
- ${ 1 <= window_frames <= 65536 }
- ${ window_frames * link.antennas * link.users <= 2**26 }
- ${ hold_frames >= 1 }
- ${ report_frames >= 1 }
- "${ '.py:' in method or rrmimo.Estimator(own_estimator or method, **estimator_options).kernel(link.array) is not None }"
- ${ threads is None or threads in range(1, 17) }

templates:
  imports: |-
    from gnuradio import rrmimo
    import gnuradio.rrmimo.plain_errors
  make: >-
    rrmimo.receiver(${link},
    ${'' if own_estimator == 'None' else '(%s) or ' % own_estimator}${'rrmimo.load_estimator(%s)' % method if '.py:' in method else method},
    ${combiner}, frame_output=${frame_output},
    window_frames=${window_frames}, hold_frames=${hold_frames}, report_frames=${report_frames},
    threads=${threads}, reject_interference=${reject_interference}, **${estimator_options})
  callbacks:
  - >-
    set_method(${'' if own_estimator == 'None' else '(%s) or ' % own_estimator}${'rrmimo.load_estimator(%s)' % method if '.py:' in method else method})
  - set_combiner(${combiner})
  - set_reject_interference(${reject_interference})

documentation: |-
  The complete receiver, with one input stream per antenna and one output stream of symbols per user. It detects the frames, estimates each user's channel and angle of arrival, and separates the users.

  Window: the number of recent frames from which a model is chosen.
  Hold: the number of frames for which a model is first kept. The hold lengthens while the channel is steady, and ends early if it changes.
  Estimator: a built-in method, or FILE.py:name for your own function in a Python file. The file is run when the flowgraph starts.
  Own estimator: a function, for example from a Python Module block, that takes the place of Estimator. It takes (snapshots, array, noise_var) and returns an rrmimo.Model.
  Estimator options: a dict such as {'rank': 8} or {'eta': 0.99}.
  Threads: how many threads process frames in parallel. None uses one per core, up to 3. The output does not depend on it.
  Reject interference: No counts interferers and late echoes as white noise, for comparison. Frames are still found beside them.

  frame: each frame's measurements and channel estimates.
  report: a dict with each user's presence, angle, rank, SNR and carrier offset.
  command: a dict with the key 'method' or 'combiner'.

  Tags: 'lock' marks each acquisition. 'no_symbols' marks a frame of zeros, which replaces a dropped frame or an absent user.

file_format: 1
