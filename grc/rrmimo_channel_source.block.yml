id: rrmimo_channel_source
label: Channel Source
category: '[rrmimo]'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: scene
  label: Scene
  dtype: raw
  default: 'rrmimo.Scene.default(link)'
- id: frames
  label: Frames
  dtype: raw
  default: 'None'
  hide: part
- id: truth
  label: Truth output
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

outputs:
- label: ant
  dtype: complex
  multiplicity: ${ link.antennas }
- label: truth
  dtype: byte
  vlen: ${ rrmimo.frame_dtype(link).itemsize }
  hide: ${ not truth }

asserts:
- ${ isinstance(link, rrmimo.Link) and link.array is not None }
- ${ scene is None or len(scene.users) == link.users }
- ${ frames is None or isinstance(frames, int) and frames >= 1 }
- ${ threads is None or threads in range(1, 17) }

templates:
  imports: from gnuradio import rrmimo
  make: >-
    rrmimo.channel_source(${link}, ${scene}, frames=${frames}, truth=${truth}, threads=${threads})
  callbacks:
  - set_scene(${scene})

documentation: |-
  The link's users through a simulated or measured channel, seeded. It does not throttle.

  Scene: for instance rrmimo.Scene([rrmimo.User(rrmimo.Cluster(20, 5), snr_db=10)], cfo_hz=1e3).
  It may change while running. A User takes clusters or measured channels, path loss, Doppler and
  offsets; a Scene adds shadowing, antenna faults, tones and overflows.

  Frames: how many to send, or None for no end. truth: one frame item a frame with the true
  channels and angles.

  Threads: how many share the frames; None takes the cores, up to 3. The output is the same.

file_format: 1
