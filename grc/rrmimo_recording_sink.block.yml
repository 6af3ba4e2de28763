id: rrmimo_recording_sink
label: Recording Sink
category: '[rrmimo]'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: path
  label: Name
  dtype: file_save
  default: capture
- id: frequency_hz
  label: Frequency (Hz)
  dtype: raw
  default: None
  hide: part
- id: overwrite
  label: Overwrite
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']

inputs:
- label: ant
  dtype: complex
  multiplicity: ${ link.array.antennas if link.array else 1 }

asserts:
- ${ isinstance(link, rrmimo.Link) }
- ${ len(path) > 0 }
- ${ frequency_hz is None or frequency_hz > 0 }

templates:
  imports: from gnuradio import rrmimo
  make: rrmimo.recording_sink(${link}, ${path}, frequency_hz=${frequency_hz}, overwrite=${overwrite})

documentation: |-
  Records one stream per antenna as SigMF: NAME.sigmf-data and NAME.sigmf-meta.

  The metadata holds the Link's array and frame format, and every gap that the rx_time tags on input 0 reveal. The recording stays readable if the run is killed or the disk fills up.

  Frequency: the carrier frequency to store in the metadata. A USRP's rx_freq tag overrides it.
  Overwrite: unless this is Yes, the flowgraph refuses to start if the recording exists.

file_format: 1
