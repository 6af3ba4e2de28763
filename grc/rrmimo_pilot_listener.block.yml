id: rrmimo_pilot_listener
label: Pilot Listener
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
  hide: ${ 'part' if isinstance(link, rrmimo.Link) else 'none' }
- id: pilot
  label: Pilot
  dtype: raw
  default: rrmimo.nr_srs()
  hide: part
- id: max_offset_hz
  label: Largest offset (Hz)
  dtype: raw
  default: None
  hide: ${ 'part' if max_offset_hz is None else 'none' }
- id: wideband_method
  label: Estimator
  dtype: string
  default: auto
  options: [auto, dct, ls]
  option_labels: [Automatic, DCT, Least squares]
  hide: part
- id: log
  label: Log file
  dtype: file_save
  default: ''
  hide: ${ 'none' if log else 'part' }
- id: channels
  label: Channels file
  dtype: file_save
  default: ''
  hide: ${ 'none' if channels else 'part' }
- id: overwrite
  label: Overwrite
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: interval_s
  label: Interval (s)
  dtype: real
  default: '0.2'
  hide: part

inputs:
- label: ant
  dtype: complex
  multiplicity: ${ 1 if link is None else link.antennas }

outputs:
- id: report
  domain: message
  optional: true
- id: burst
  domain: message
  optional: true

asserts:
- ${ link is None or isinstance(getattr(link, 'array', link), rrmimo.Array) }
- ${ sample_rate in (None, link.sample_rate) if isinstance(link, rrmimo.Link) else sample_rate > 0 }
- ${ wideband_method in ('auto', 'dct', 'ls') }
- ${ not channels or channels.lower().endswith('.npy') }
- ${ interval_s > 0 }
- ${ 32 <= len(pilot) <= 65536 and any(pilot) }
- ${ max_offset_hz is None or max_offset_hz >= 0 }

templates:
  imports: |-
    from gnuradio import rrmimo
    import gnuradio.rrmimo.plain_errors
  make: |-
    rrmimo.pilot_listener(${link}, ${pilot}, ${sample_rate}, max_offset_hz=${max_offset_hz},
        method=${wideband_method}, log=${log} or None, channels=${channels} or None,
        overwrite=${overwrite}, interval_s=${interval_s})

documentation: |-
  Finds each occurrence of a known sequence, even under the noise, and gives its channel and angle. Senders are told apart by their directions. The input streams must be calibrated.

  Link or Array: a Link, an Array such as rrmimo.Array.ula(4), or None for one antenna, which gives no angles.
  Sample rate: needed unless there is a Link.
  Pilot: 32 to 65536 samples at the stream's rate. rrmimo.nr_srs() is a 5G sounding signal for 30.72 MS/s, and rrmimo.load_pilot('pilot.cf32') reads a file.
  Largest offset: of the carrier, to search on either side. None is 6 cycles over the pilot.
  Estimator: the wideband estimator of each burst's channel.
  Log file: a .csv or .jsonl file with a row for each burst. Leave it empty for none.
  Channels file: a .npy file with each burst's channel, which `rrmimo estimate` reads.
  Overwrite: replace those files if they exist.
  Interval: the signal's time from one report to the next.

  report: a dict for the Sender Display, with the counts, the senders, the last bursts and any warnings.
  burst: a PDU for each burst. Its dict has the time, angle, SNR and carrier offset, and its vector is the channel, subcarrier after subcarrier.

file_format: 1
