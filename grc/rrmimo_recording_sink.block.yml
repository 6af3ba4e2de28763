id: rrmimo_recording_sink
label: Recording Sink
category: '[rrmimo]'
flags: [python]

parameters:
- id: link
  label: Link or Array
  dtype: raw
  default: link
  hide: part
- id: sample_rate
  label: Sample rate
  dtype: raw
  default: None
  hide: ${ 'none' if isinstance(link, rrmimo.Array) else 'part' }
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
  multiplicity: ${ link.antennas if getattr(link, 'array', link) else 1 }

asserts:
- ${ isinstance(link, (rrmimo.Link, rrmimo.Array)) }
- ${ sample_rate > 0 if isinstance(link, rrmimo.Array) else sample_rate in (None, link.sample_rate) }
- ${ len(path) > 0 }
- ${ frequency_hz is None or frequency_hz > 0 }

templates:
  imports: |-
    from gnuradio import rrmimo
    import gnuradio.rrmimo.plain_errors
  make: rrmimo.recording_sink(${link}, ${path}, frequency_hz=${frequency_hz}, overwrite=${overwrite}, sample_rate=${sample_rate})

documentation: |-
  Records one stream per antenna as SigMF: NAME.sigmf-data and NAME.sigmf-meta.

  The metadata holds the array, the sample rate, a Link's frame format, and every gap that the rx_time tags on input 0 reveal. The recording stays readable if the run is killed or the disk fills up.

  Link or Array: a Link, or an Array such as rrmimo.Array.ula(4).
  Sample rate: needed with an Array. With a Link, leave it at None.
  Frequency: the carrier frequency to store in the metadata. A USRP's rx_freq tag overrides it.
  Overwrite: unless this is Yes, the flowgraph refuses to start if the recording exists. With Yes, the new recording grows as NAME.partial, and replaces the old one when the flowgraph stops.

file_format: 1
