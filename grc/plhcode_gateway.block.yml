id: plhcode_gateway
label: PLH Gateway
category: '[PLH Code]'
flags: [python]

parameters:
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
- id: precoder
  label: Precoder
  dtype: raw
  default: "'mmse'"
  options: ["'mmse'", "'zf'", "'per-feed'", "'off'"]
  option_labels: [MMSE, Zero forcing, Per feed, 'Off']
- id: scheduler
  label: Scheduler
  dtype: raw
  default: "'round-robin'"
  options: ["'round-robin'", "'proportional-fair'"]
  option_labels: [Round robin, Proportional fair]
- id: align
  label: Align the feeds
  dtype: bool
  default: 'True'
- id: amplitude
  label: Amplitude (RMS)
  dtype: real
  default: '1'
- id: queue_bytes
  label: Queue per terminal (bytes)
  dtype: int
  default: '1048576'
  hide: part
- id: groups
  label: Groups
  dtype: raw
  default: '{}'
  hide: part
- id: max_wait
  label: Wait to share (bundles)
  dtype: int
  default: '16'
  hide: part
- id: modcod
  label: Fixed MODCOD
  dtype: string
  default: ''
  hide: part
- id: margin_db
  label: Fixed margin (dB)
  dtype: raw
  default: None
  hide: part
- id: power_limit
  label: Power limit
  dtype: enum
  default: feed
  options: [feed, total]
  option_labels: [Each feed, Total]
  hide: part
- id: log
  label: Log file
  dtype: file_save
  default: ''
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part

inputs:
- {domain: message, id: pdus, optional: true}
- {domain: message, id: reports, optional: true}

outputs:
- {domain: stream, dtype: complex, label: feed, multiplicity: '${ feeds }'}
- {domain: message, id: status, optional: true}

asserts:
- ${ 1 <= feeds <= 32 }
- ${ sps == 1 or 1.2 <= sps <= 256 }
- ${ not 1 < sps < 1.5 or rolloff <= sps - 0.999999 }
- ${ 0.01 <= rolloff <= 1 }
- ${ __import__("gnuradio.plhcode").plhcode.Terminal(0, 1, header=header) is not None }
- ${ callable(precoder) or precoder in ('mmse', 'zf', 'per-feed', 'off') }
- ${ callable(scheduler) or scheduler in ('round-robin', 'proportional-fair') }
- ${ max_wait >= 0 }
- ${ amplitude > 0 }
- ${ 1 <= queue_bytes <= 2**30 }
- ${ seed >= 0 }

templates:
  imports: from gnuradio import plhcode
  make: |-
    plhcode.gateway(
        ${feeds}, ${sps}, ${rolloff}, ${header}, ${precoder},
        amplitude=${amplitude}, queue_bytes=${queue_bytes}, seed=${seed}, align=${align},
        scheduler=${scheduler}, groups=${groups}, max_wait=${max_wait}, modcod=${modcod} or None,
        margin_db=${margin_db}, power_limit='${power_limit}', log=${log} or None)
  callbacks:
  - set_precoder(${precoder})
  - set_align(${align})

documentation: |-
  Sends packets to several terminals at once, precoded from the channels that they report.

  Header: standard, or a code of 45 messages or more. The terminals need the same feeds, roll-off and header.
  Precoder: 'mmse', 'zf', 'per-feed', 'off', or a function from H to W. It can change while running.
  Scheduler: 'round-robin', 'proportional-fair', or a function from a SchedulerState to the rows to serve.
  Align the feeds: shift each feed to cancel the delay and the frequency that the reports show, so that the radios need no common clock. It can change while running.
  Amplitude: the highest RMS of a feed. A radio needs 0.25 or less.
  Queue per terminal: a packet that finds it full is dropped, and counted as refused.
  Groups: each multicast group's address and its members, such as {100: [0, 1]}. Give each member that group too.
  Wait to share: how long light traffic waits in a busy beam, so that it can share a bundle.
  Fixed MODCOD, such as 8PSK 3/5, and Fixed margin: leave them empty and None to adapt.
  Log file: gets a line of JSON for every bundle.

  pdus: packets of bytes. The metadata must give the terminal's address, as PDU Set can.
  reports: from the terminals. A terminal gets nothing until it reports.
  feed: one continuous signal per feed. Keep the buffers after it small, since they delay the loop.
  status: a diagnosis, counts of bundles and reports, each feed's delay, frequency and phase error, and each terminal's beam, SINR, MODCOD and queue.

file_format: 1
