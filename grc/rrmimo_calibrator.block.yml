id: rrmimo_calibrator
label: Calibrator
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
  label: Samples to measure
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
- ${ isinstance(getattr(link, 'array', link), rrmimo.Array) }
- ${ sample_rate > 0 if isinstance(link, rrmimo.Array) else sample_rate in (None, link.sample_rate) }
- ${ isinstance(radio, rrmimo.Radio) }
- ${ reference in (None, 'splitter') or isinstance(reference, (int, float, tuple)) }
- ${ 1024 <= samples <= 1048576 }

templates:
  imports: |-
    from gnuradio import rrmimo
    import gnuradio.rrmimo.plain_errors
  make: |-
    rrmimo.calibrator(${link}, calibration=${calibration} or None, reference=${reference},
        tuning=rrmimo.Tuning(${radio}.frequency_hz, ${radio}.gain_db, ${sample_rate} or ${link}.sample_rate, ${radio}.antenna),
        samples=${samples}, sample_rate=${sample_rate})

documentation: |-
  Corrects each receive channel's gain, phase and delay. Samples and tags keep their positions in the stream. A dead, incoherent or mirrored (conjugated) channel is reported on the console and replaced by zeros, which the receiver excludes.

  Link or Array: a Link, or an Array such as rrmimo.Array.ula(4).
  Sample rate: needed with an Array. With a Link, leave it at None.
  Calibration file: a file written by `rrmimo calibrate`, applied from the start. Leave it empty for none.
  Measure at start: choose Splitter if one signal is cabled to all channels, or type the angle in degrees of the only active transmitter. On an upright array, type (angle, elevation). Without a file, the outputs are zeros until that reference signal is detected.
  Radio: the ID of a Radio block. The block then warns if the file was made at another frequency, gain or sample rate. It also warns when rx_freq or rx_rate tags show a retune, and so do a receiver and a direction finder behind it.

  calibrate: any message starts a new measurement. A dict or pair with aoa_deg gives the transmitter's angle, and a dict may add elevation_deg.
  report: the result of each measurement. The first sample that it corrects is tagged 'calibrated'.

file_format: 1
