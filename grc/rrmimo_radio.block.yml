id: rrmimo_radio
label: Radio
category: '[rrmimo]'
flags: [show_id, python]

parameters:
- id: args
  label: Device arguments
  dtype: string
  default: ''
- id: frequency_hz
  label: Frequency (Hz)
  dtype: real
  default: '2.4e9'
- id: gain_db
  label: Gain (dB)
  dtype: raw
  default: None
- id: antenna
  label: Connector
  dtype: string
  default: ''
  hide: ${ 'none' if antenna else 'part' }
- id: clock_source
  label: Clock source
  dtype: string
  default: auto
  options: [auto, internal, external, gpsdo]
  hide: ${ 'part' if clock_source == 'auto' else 'none' }
- id: time_source
  label: Time source
  dtype: string
  default: auto
  options: [auto, internal, external, gpsdo]
  hide: ${ 'part' if time_source == 'auto' else 'none' }
- id: channels
  label: Channels
  category: RF front ends
  dtype: raw
  default: None
  hide: ${ 'part' if channels is None else 'none' }
- id: subdev
  label: Subdevices
  category: RF front ends
  dtype: string
  default: ''
  hide: ${ 'none' if subdev else 'part' }
- id: lo_source
  label: LO source
  category: RF front ends
  dtype: string
  default: auto
  options: [auto, separate, shared, external]
  hide: ${ 'part' if lo_source == 'auto' else 'none' }
- id: lo_offset_hz
  label: LO offset (Hz)
  category: RF front ends
  dtype: raw
  default: None
  hide: ${ 'part' if lo_offset_hz is None else 'none' }

value: |-
  ${ rrmimo.Radio(args, frequency_hz, gain_db, antenna or None, channels, subdev or None,
                  clock_source, time_source, lo_source, lo_offset_hz) }

asserts:
- ${ frequency_hz > 0 }
- ${ gain_db is None or isinstance(gain_db, (int, float)) }
- ${ not args.strip() or '=' in args }

templates:
  imports: |-
    from gnuradio import rrmimo
    import gnuradio.rrmimo.plain_errors
  var_make: |-
    self.${id} = ${id} = rrmimo.Radio(${args}, ${frequency_hz}, gain_db=${gain_db},
        antenna=${antenna} or None, channels=${channels}, subdev=${subdev} or None,
        clock_source=${clock_source}, time_source=${time_source},
        lo_source=${lo_source}, lo_offset_hz=${lo_offset_hz})

documentation: |-
  The settings of a USRP, for Array Source and Radio Sink. They are applied once, at the start. The sample rate comes from the Link.

  Device arguments: UHD device arguments, such as type=b200 or type=x300,addr0=192.168.10.2,addr1=192.168.20.2. Empty means no radio. To read all the settings from a link file instead, type rrmimo.load_link('link.toml')[1] in a block's Radio parameter.
  Gain: applies to every channel. None is the middle of the radio's range.
  Connector: the antenna port, such as RX2. Empty keeps the radio's default, which a TwinRX needs.
  Clock source, Time source: the sources of the 10 MHz reference and the PPS. auto keeps what the device arguments or the other source have chosen, and otherwise means external for several boards and internal for one.
  Channels: the radio channel of each antenna, such as [3, 2, 1, 0]. None means 0, 1, ...
  Subdevices: UHD's subdevice specification for each board, such as A:0 B:0. Empty selects all RF front ends.
  LO source: shared exports channel 0's LO to the others over cables, and external takes the LO from a signal generator. auto means shared on TwinRX, and otherwise separate.
  LO offset: moves the LO leakage out of the band. None chooses an offset, and 0 turns it off.

file_format: 1
