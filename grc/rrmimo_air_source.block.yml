id: rrmimo_air_source
label: Air Source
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
- id: scene
  label: Scene
  dtype: raw
  default: "'emitters'"
  options: ["'emitters'", "'wifi'", "'pilot'"]
  option_labels: [Emitters, Wi-Fi, Pilot]
- id: pilot
  label: Pilot
  dtype: raw
  default: None
  hide: ${ 'part' if scene == 'pilot' else 'all' }
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: samples
  label: Samples
  dtype: raw
  default: None
  hide: part

outputs:
- label: ant
  dtype: complex
  multiplicity: ${ 1 if link is None else link.antennas }

asserts:
- ${ link is None or isinstance(getattr(link, 'array', link), rrmimo.Array) }
- ${ sample_rate in (None, link.sample_rate) if isinstance(link, rrmimo.Link) else sample_rate > 0 }
- ${ not isinstance(scene, str) or scene in ('emitters', 'wifi', 'pilot') }
- ${ scene != 'wifi' or (sample_rate or link.sample_rate) >= 20e6 }
- ${ seed >= 0 }
- ${ samples is None or isinstance(samples, int) and samples >= 1 }

templates:
  imports: |-
    from gnuradio import rrmimo
    import gnuradio.rrmimo.plain_errors
  make: |-
    rrmimo.air_source(${link}, ${scene}, sample_rate=${sample_rate}, seed=${seed},
        pilot=${pilot} if ${scene} == 'pilot' else None, samples=${samples})

documentation: |-
  Simulates other people's signals at an array, in noise of unit power. The same seed gives the same samples. The block does not throttle.

  Link or Array: a Link, an Array such as rrmimo.Array.ula(4), or None for one antenna.
  Sample rate: needed unless there is a Link.
  Scene: Emitters has six signals of different kinds. Wi-Fi has three senders, and needs 20 MS/s or more. Pilot sends a known sequence under the noise. Or type a list of your own, such as [rrmimo.Transmission(samples, paths=30, snr_db=10, frequency_hz=1e5)].
  Pilot: the samples that the Pilot scene sends. None is the 5G sounding signal, rrmimo.nr_srs().
  Samples: how many to send, or None to run indefinitely.

file_format: 1
