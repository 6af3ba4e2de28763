id: rrmimo_wifi_listener
label: Wi-Fi Listener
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
- id: offset_hz
  label: Channel offset (Hz)
  dtype: raw
  default: None
  hide: ${ 'part' if offset_hz is None else 'none' }
- id: addresses
  label: Only these senders
  dtype: string
  default: ''
  hide: ${ 'none' if addresses else 'part' }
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
- ${ 19.99998e6 <= (sample_rate or link.sample_rate) <= 250e6 }

templates:
  imports: |-
    from gnuradio import rrmimo
    import gnuradio.rrmimo.plain_errors
  make: |-
    rrmimo.wifi_listener(${link}, ${sample_rate}, offset_hz=${offset_hz}, senders=${addresses},
        method=${wideband_method}, log=${log} or None, channels=${channels} or None,
        overwrite=${overwrite}, interval_s=${interval_s})

documentation: |-
  Finds 802.11a, g and n frames at 20 MHz, and gives each one's sender, channel and angle. Later formats give a channel and an angle, but no sender. Payloads are never given out. Listen only where you may. The input streams must be calibrated, and at 20 to 250 MS/s.

  Link or Array: a Link, an Array such as rrmimo.Array.ula(4), or None for one antenna, which gives no angles.
  Sample rate: needed unless there is a Link.
  Channel offset: the centre of the one channel to listen to, from the centre of the band. With None, a frame may lie anywhere in the band.
  Only these senders: addresses with commas between them. Leave it empty to keep all frames.
  Estimator: the wideband estimator of each burst's channel.
  Log file: a .csv or .jsonl file with a row for each burst. Leave it empty for none.
  Channels file: a .npy file with each burst's channel, which `rrmimo estimate` reads.
  Overwrite: replace those files if they exist.
  Interval: the signal's time from one report to the next.

  report: a dict for the Sender Display, with the counts, the senders, the last bursts and any warnings.
  burst: a PDU for each burst. Its dict has the time, angle, SNR and carrier offset, and its vector is the channel, subcarrier after subcarrier.

file_format: 1
