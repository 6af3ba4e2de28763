id: rrmimo_link
label: Link
category: '[rrmimo]'
flags: [show_id, python]

parameters:
- id: path
  label: Link file
  dtype: file_open
  default: ''
  hide: ${ 'none' if path else 'part' }
- id: array
  label: Array
  dtype: raw
  default: 'rrmimo.Array.ula(8, spacing=0.5)'
  options: ['rrmimo.Array.ula(8, spacing=0.5)', 'rrmimo.Array.uca(8)', 'rrmimo.Array.ura(2, 4, spacing=0.5)', 'rrmimo.Array.panel(4, 8, spacing=0.5)']
  option_labels: ['rrmimo.Array.ula(8, spacing=0.5)', 'rrmimo.Array.uca(8)', 'rrmimo.Array.ura(2, 4, spacing=0.5)', 'rrmimo.Array.panel(4, 8, spacing=0.5)']
  hide: ${ 'all' if path else 'none' }
- id: users
  label: Users
  dtype: int
  default: '2'
  hide: ${ 'all' if path else 'none' }
- id: sample_rate
  label: Sample rate
  dtype: real
  default: '1e6'
  hide: ${ 'all' if path else 'none' }
- id: waveform
  label: Waveform
  dtype: enum
  default: single_carrier
  options: [single_carrier, ofdm]
  option_labels: [Single carrier, OFDM]
  hide: ${ 'all' if path else 'none' if waveform == 'ofdm' else 'part' }
- id: fft_size
  label: FFT size
  dtype: int
  default: '256'
  hide: ${ 'all' if path or waveform != 'ofdm' else 'none' }
- id: cp_length
  label: Cyclic prefix
  dtype: raw
  default: 'None'
  hide: ${ 'all' if path or waveform != 'ofdm' else 'part' }
- id: subcarriers
  label: Subcarriers
  dtype: raw
  default: 'None'
  hide: ${ 'all' if path or waveform != 'ofdm' else 'part' }
- id: samples_per_symbol
  label: Samples per symbol
  dtype: int
  default: '2'
  hide: ${ 'all' if path or waveform == 'ofdm' else 'part' }
- id: pilot_length
  label: Pilot length
  dtype: raw
  default: 'None'
  hide: ${ 'all' if path else 'part' }
- id: frame_length
  label: Frame length
  dtype: raw
  default: 'None'
  hide: ${ 'all' if path else 'part' }
- id: rolloff
  label: Roll-off
  dtype: real
  default: '0.35'
  hide: ${ 'all' if path or waveform == 'ofdm' else 'part' }
- id: synchronized
  label: Synchronized
  dtype: bool
  default: 'False'
  hide: ${ 'all' if path or waveform == 'ofdm' else 'part' }
  options: ['False', 'True']
  option_labels: ['No', 'Yes']

value: >-
  ${ rrmimo.load_link(path)[0] if path else
  rrmimo.Link(array, users, sample_rate=sample_rate, pilot_length=pilot_length,
  frame_length=frame_length, waveform=rrmimo.Ofdm(fft_size, cp_length, subcarriers))
  if waveform == 'ofdm' else
  rrmimo.Link(array, users, samples_per_symbol, sample_rate, pilot_length, frame_length, rolloff, synchronized) }

asserts:
- ${ 1 <= users <= 64 }
- ${ array is None or users <= array.antennas }
- ${ waveform == 'ofdm' or 1 <= samples_per_symbol <= 16 }
- ${ sample_rate > 0 }
- ${ pilot_length is None or pilot_length >= users }
- ${ waveform == 'ofdm' or 0.2 <= rolloff <= 1 }
- ${ waveform != 'ofdm' or 64 <= fft_size <= 4096 }
- ${ waveform != 'ofdm' or cp_length is None or 0 <= cp_length <= fft_size }
- ${ waveform != 'ofdm' or subcarriers is None or 12 <= subcarriers < fft_size }

templates:
  imports: |-
    from gnuradio import rrmimo
    import gnuradio.rrmimo.plain_errors
  var_make: |-
    self.${id} = ${id} = (
    % if path.strip('\'"'):
        rrmimo.load_link(${path})[0] if ${path} else
    % endif
    % if waveform == 'ofdm':
        rrmimo.Link(${array}, ${users}, sample_rate=${sample_rate}, pilot_length=${pilot_length}, frame_length=${frame_length}, waveform=rrmimo.Ofdm(${fft_size}, ${cp_length}, ${subcarriers})))
    % else:
        rrmimo.Link(${array}, ${users}, ${samples_per_symbol}, ${sample_rate}, ${pilot_length}, ${frame_length}, ${rolloff}, ${synchronized}))
    % endif

documentation: |-
  The parameters that transmitter and receiver share: the frame format and, at the receiver, the antenna array. By default the other rrmimo blocks use the Link with the ID 'link'.

  Link file: reads all the parameters from a TOML file, as written by 'rrmimo init'.
  Array: rrmimo.Array.ula, .uca, .ura, .panel or .from_positions, with lengths in wavelengths. Pick one and edit it. A panel stands upright, and also measures elevation. A transmitter can use None.
  Waveform: a single carrier, or OFDM for channels with echoes.
  FFT size, Cyclic prefix: in samples. The prefix must span all users' delays and echoes; None is an eighth of the FFT size.
  Subcarriers: how many are used. None is three quarters of the FFT size.
  Pilot length, Frame length: in symbols, or with OFDM in OFDM symbols. None chooses them from the number of users.
  Synchronized: frames start at sample 0 with no timing or carrier offsets, as in the paper.

file_format: 1
