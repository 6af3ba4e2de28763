id: rrmimo_recording_source
label: Recording Source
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
- id: files
  label: Files
  dtype: file_open
  default: capture.sigmf-meta
- id: repeat
  label: Repeat
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: format
  label: Raw format
  category: Layout
  dtype: enum
  default: None
  options: [None, '"cf32"', '"cf64"', '"ci16"', '"ci8"', '"cu8"', '"cf32_be"', '"cf64_be"', '"ci16_be"']
  option_labels: [From the name, cf32, cf64, ci16, ci8, cu8, cf32 big-endian, cf64 big-endian, ci16 big-endian]
  hide: ${ 'part' if format == 'None' else 'none' }
- id: layout
  label: Raw layout
  category: Layout
  dtype: enum
  default: None
  options: [None, '"interleaved"', '"sequential"']
  option_labels: [One file per antenna, Interleaved, Channel after channel]
  hide: ${ 'part' if layout == 'None' else 'none' }
- id: antenna_axis
  label: Antenna axis
  category: Layout
  dtype: raw
  default: None
  hide: part
- id: variable
  label: Variable
  category: Layout
  dtype: string
  default: ''
  hide: part

outputs:
- label: ant
  dtype: complex
  multiplicity: ${ link.antennas }

asserts:
- ${ isinstance(getattr(link, 'array', link), rrmimo.Array) }
- ${ sample_rate > 0 if isinstance(link, rrmimo.Array) else sample_rate in (None, link.sample_rate) }
- ${ len(files) > 0 }
- ${ antenna_axis is None or isinstance(antenna_axis, int) }

templates:
  imports: |-
    from gnuradio import rrmimo
    import gnuradio.rrmimo.plain_errors
  make: |-
    rrmimo.recording_source(${link}, ${files}, format=${format}, layout=${layout},
        antenna_axis=${antenna_axis}, variable=${variable} or None, repeat=${repeat}, sample_rate=${sample_rate})

documentation: |-
  Replays a recording as one stream per antenna. It does not throttle, so add a Throttle block to watch it in real time.

  Link or Array: a Link, or an Array such as rrmimo.Array.ula(4).
  Sample rate: needed with an Array. With a Link, leave it at None.
  Files: a file, a folder, or a pattern such as ch*.cf32 (ch10 comes after ch2). It reads SigMF, raw samples, File Meta Sink files, .npy, .npz, .mat and HDF5.
  Repeat: starts again at the end. With a Link, each restart is marked as a gap that lasts until the next frame boundary. The receiver does not count it as an overflow.
  Raw format, Raw layout: the sample type and order of a file that has no header.
  Antenna axis, Variable: needed only if a .npy, .npz, .mat or HDF5 file is ambiguous. A variable may be a struct's field (run.rx), a cell (c{2}), or I and Q (a,b).

  As with a USRP, each output has rx_time, rx_rate and (if known) rx_freq tags on the first sample, after each gap and at each change of the carrier.

file_format: 1
