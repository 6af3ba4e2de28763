id: rrmimo_sender_display
label: Sender Display
category: '[rrmimo]'
flags: [python, need_qt_gui]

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
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- id: report
  domain: message

asserts:
- ${ link is None or isinstance(getattr(link, 'array', link), rrmimo.Array) }
- ${ sample_rate in (None, link.sample_rate) if isinstance(link, rrmimo.Link) else sample_rate > 0 }

templates:
  imports: |-
    from gnuradio import rrmimo
    import gnuradio.rrmimo.plain_errors
  make: |-
    rrmimo.sender_display(${link}, sample_rate=${sample_rate})
    ${gui_hint() % f'self.{id}.widget'}

documentation: |-
  Shows the reports of a Wi-Fi Listener or a Pilot Listener: the bearing, channel and figures of the eight busiest senders, and the angles of the latest bursts over time.

  Link or Array: a Link, an Array such as rrmimo.Array.ula(4), or None for one antenna, which gives no angles.
  Sample rate: needed unless there is a Link.

file_format: 1
