id: rrmimo_radio_sink
label: Radio Sink
category: '[rrmimo]'
flags: [python, throttle]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: radio
  label: Radio
  dtype: raw
  default: rrmimo.Radio()
- id: users
  label: Users sent
  dtype: int
  default: '1'
- id: amplitude
  label: Amplitude
  dtype: real
  default: '0.25'

inputs:
- label: user
  dtype: complex
  multiplicity: ${ users }

asserts:
- ${ isinstance(radio, rrmimo.Radio) }
- ${ 1 <= users <= link.users }
- ${ 0 <= amplitude <= 1 }
- ${ radio.channels is None or len(radio.channels) == users }

templates:
  imports: |-
    from gnuradio import rrmimo
    import gnuradio.rrmimo.plain_errors
  make: rrmimo.radio_sink(${link}, ${radio}, users=${users}, amplitude=${amplitude})

documentation: |-
  Sends the output of one or more Array Transmitters through a USRP, with one radio channel per user. With empty device arguments it sends nothing, and says so.

  Every frame starts at a multiple of the frame period in device time, so the frames of radios that share 10 MHz and PPS arrive together. After an underflow, or lock() and unlock(), the block pauses, and resumes at such a multiple.

  Radio: the ID of a Radio block.
  Amplitude: multiplies the samples. The radio's full scale is 1, and clipping is reported.

file_format: 1
