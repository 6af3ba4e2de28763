id: rrmimo_array_source
label: Array Source
category: '[rrmimo]'
flags: [python, throttle]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: radio
  label: Radio
  dtype: raw
  default: rrmimo.Radio()
- id: scene
  label: Simulated scene
  dtype: raw
  default: None
  hide: part

outputs:
- label: ant
  dtype: complex
  multiplicity: ${ link.antennas }

asserts:
- ${ isinstance(link, rrmimo.Link) and link.array is not None }
- ${ isinstance(radio, rrmimo.Radio) }
- ${ scene is None or len(scene.users) == link.users }
- ${ radio.channels is None or len(radio.channels) == link.array.antennas }

templates:
  imports: |-
    from gnuradio import rrmimo
    import gnuradio.rrmimo.plain_errors
  make: rrmimo.array_source(${link}, ${radio}, scene=${scene})

documentation: |-
  Receives one stream per antenna from a USRP. With empty device arguments it simulates the array instead, at the Link's sample rate, and says so.

  Radio: the ID of a Radio block. All boards get the same frequency reference and time, and all channels are tuned and started together. If a reference or an LO fails to lock, the flowgraph does not start, and the cause is reported.
  Simulated scene: an rrmimo.Scene. None simulates the Link's users at fixed angles.

  With a USRP, the outputs have rx_time, rx_rate and rx_freq tags on the first sample and after each overflow. A stream that stops or is all zeros is reported on the console.

file_format: 1
