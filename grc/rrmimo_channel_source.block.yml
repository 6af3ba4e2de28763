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
  imports: |-
    from gnuradio import rrmimo
    import gnuradio.rrmimo.plain_errors
  make: >-
    rrmimo.channel_source(${link}, ${scene}, frames=${frames}, truth=${truth}, threads=${threads})
  callbacks:
  - set_scene(${scene})

documentation: |-
  Simulates the Link's users through a modelled or measured channel. The same seed gives the same samples. The block does not throttle.

  Scene: for example rrmimo.Scene([rrmimo.User(rrmimo.Cluster(20, 5), snr_db=10)], cfo_hz=1e3). It can be changed while the flowgraph runs. A User has clusters or measured channels, path loss, Doppler, and timing and carrier offsets. A Scene adds shadowing, antenna faults, tones and overflows.
  A Cluster may have an elevation and a delay of up to one frame, as in rrmimo.Cluster(20, 5, delay_s=300e-9, elevation_deg=10). rrmimo.simulation.cdl("C", delay_spread_s=300e-9) gives the clusters of a 3GPP profile.
  Interferers are part of the Scene, as in interferers=[rrmimo.Interferer(40, inr_db=20)]. Add burst_s and period_s for bursts, or frequency_hz and bandwidth_hz for a narrow band.
  Frames: the number of frames to generate, or None to run indefinitely.
  Truth output: adds an output with one frame item per frame, which holds the true channels and angles. Where clusters have delays, the true channel is the response at the centre of the band, or with OFDM on each subcarrier.
  Threads: how many threads process frames in parallel. None uses one per core, up to 3. The output does not depend on it.

file_format: 1
