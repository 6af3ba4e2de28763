id: rrmimo_direction_display
label: Direction Display
category: '[rrmimo]'
flags: [python, need_qt_gui]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- id: report
  domain: message

asserts:
- ${ isinstance(link, rrmimo.Link) and link.array is not None }

templates:
  imports: from gnuradio import rrmimo
  make: |-
    rrmimo.direction_display(${link})
    ${gui_hint() % f'self.{id}.widget'}

documentation: |-
  Shows a Direction Finder's reports: each source's bearing on a polar plot, and a waterfall of the beam scan over the last 30 seconds.

file_format: 1
