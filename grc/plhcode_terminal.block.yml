id: plhcode_terminal
label: PLH Terminal
category: '[PLH Code]'
flags: [python]

parameters:
- id: address
  label: Address
  dtype: int
  default: '0'
- id: feeds
  label: Feeds
  dtype: int
  default: '2'
- id: sps
  label: Samples per symbol
  dtype: real
  default: '2'
- id: rolloff
  label: Roll-off
  dtype: real
  default: '0.2'
- id: header
  label: Header
  dtype: string
  default: bundle-header
- id: groups
  label: Groups
  dtype: raw
  default: '[]'
  hide: part
- id: phase
  label: Phase from
  dtype: enum
  default: header
  options: [header, pilots]
  option_labels: [The header, The common pilots]
  hide: part
- id: sample_rate
  label: Sample rate (0 for rx_rate)
  dtype: real
  default: '0'
  hide: part

inputs:
- {domain: stream, dtype: complex}

outputs:
- {domain: message, id: pdus, optional: true}
- {domain: message, id: reports, optional: true}
- {domain: message, id: symbols, optional: true}
- {domain: message, id: status, optional: true}

asserts:
- ${ 1 <= feeds <= 32 }
- ${ sps == 1 or 1.2 <= sps <= 256 }
- ${ not 1 < sps < 1.5 or rolloff <= sps - 0.999999 }
- ${ 0.01 <= rolloff <= 1 }
- ${ __import__("gnuradio.plhcode").plhcode.Terminal(0, 1, header=header) is not None }
- ${ 0 <= address < 2**48 }
- ${ sample_rate >= 0 }

templates:
  imports: from gnuradio import plhcode
  make: |-
    plhcode.terminal(${address}, ${feeds}, ${sps}, ${rolloff}, ${header}, sample_rate=${sample_rate},
        groups=${groups}, phase='${phase}')

documentation: |-
  Receives its own packets from the gateway, at any gain, and measures the channel from every feed.

  Feeds, Roll-off, Header: the same as the gateway's.
  Groups: the addresses of the multicast groups whose packets it also takes.
  Phase from: the common pilots are a baseline, which fails where the precoder turns the phase.
  Sample rate: in hertz, to turn rx_time tags into packet times.

  pdus: each packet for this address, with snr_db (the SINR), frequency, start, time, and the phase of its header.
  reports: PDUs of bytes for the gateway. Connect them directly, or by a link that drops them while it is down, such as UDP. A ZMQ PUSH sink would keep the flowgraph from stopping.
  symbols: a sample of the payload, for a constellation sink's message input.
  status: state, beam, sinr_db, modcod, counts and diagnosis. Look here if no packets come.

file_format: 1
