id: rrmimo_calibrator
label: Calibrator
category: '[rrmimo]'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: calibration
  label: Calibration file
  dtype: file_open
  default: ''
- id: reference
  label: Measure at start
  dtype: raw
  default: None
  options: [None, "'splitter'", '0']
  option_labels: ['No', Splitter, Transmitter at 0 degrees]
- id: radio
  label: Radio
  dtype: raw
  default: rrmimo.Radio()
  hide: part
- id: samples
  label: Samples measured
  dtype: int
  default: '32768'
  hide: part

inputs:
- label: ant
  dtype: complex
  multiplicity: ${ link.antennas }
- domain: message
  id: calibrate
  optional: true

outputs:
- label: ant
  dtype: complex
  multiplicity: ${ link.antennas }
- domain: message
  id: report
  optional: true

asserts:
- ${ isinstance(link, rrmimo.Link) and link.array is not None }
- ${ isinstance(radio, rrmimo.Radio) }
- ${ reference in (None, 'splitter') or isinstance(reference, (int, float)) }
- ${ 1024 <= samples <= 1048576 }

templates:
  imports: from gnuradio import rrmimo
  make: |-
    rrmimo.calibrator(${link}, calibration=${calibration} or None, reference=${reference},
        tuning=rrmimo.Tuning(${radio}.frequency_hz, ${radio}.gain_db, ${link}.sample_rate, ${radio}.antenna),
        samples=${samples})

documentation: |-
  Undoes each channel's gain, phase and delay. Samples and tags keep their positions. A dead, incoherent or mirrored channel is named on the console and comes out as zeros, which the receiver leaves out.

  Calibration file: from `rrmimo calibrate`; applied from the start. Empty for none.
  Measure at start: 'splitter' if one signal is cabled to all channels, or type the angle in degrees of the only transmitter. Without a file, the outputs are zeros until that signal is heard.
  Radio: a Radio block's id. A file made at another frequency, gain or rate then warns.

  Any message on calibrate measures again; a dict or pair with aoa_deg gives the transmitter's angle. The result is published on report, and its first sample is tagged calibrated.

file_format: 1
