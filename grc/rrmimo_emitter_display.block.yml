id: rrmimo_emitter_display
label: Emitter Display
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
  hide: ${ 'none' if isinstance(link, rrmimo.Array) else 'part' }
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- id: report
  domain: message

asserts:
- ${ isinstance(getattr(link, 'array', link), rrmimo.Array) }
- ${ sample_rate > 0 if isinstance(link, rrmimo.Array) else sample_rate in (None, link.sample_rate) }

templates:
  imports: |-
    from gnuradio import rrmimo
    import gnuradio.rrmimo.plain_errors
  make: |-
    rrmimo.emitter_display(${link}, sample_rate=${sample_rate})
    ${gui_hint() % f'self.{id}.widget'}

documentation: |-
  Shows an Emitter Finder's reports: the spectrum coloured by bearing, a chart of each emitter's band and bearing, and a list.

  Link or Array: a Link, or an Array such as rrmimo.Array.ula(4).
  Sample rate: needed with an Array. With a Link, leave it at None.

file_format: 1
