id: plhcode_multibeam_channel
label: Multi-beam Channel
category: '[PLH Code]'
flags: [python]

parameters:
- id: matrix
  label: Matrix
  dtype: raw
  default: '[[1, 0.5], [0.5j, 1]]'
- id: esn0_db
  label: Es/N0 (dB)
  dtype: real
  default: '20'
- id: sps
  label: Samples per symbol
  dtype: real
  default: '2'
- id: delays
  label: Delays (symbols)
  dtype: raw
  default: '0'
- id: frequencies
  label: Frequencies (cycles/symbol)
  dtype: raw
  default: '0'
- id: clock_ppm
  label: Clock errors (ppm)
  dtype: raw
  default: '0'
  hide: ${ 'part' if str(clock_ppm) == '0' else 'none' }
- id: linewidth
  label: Linewidth (cycles/symbol)
  dtype: raw
  default: '0'
  hide: ${ 'part' if str(linewidth) == '0' else 'none' }
- id: amplifier
  label: Amplifier
  dtype: enum
  default: linear
  options: [linear, rapp, saleh]
  option_labels: [Linear, Rapp, Saleh]
  option_attributes:
    argument: [None, "'rapp'", "'saleh'"]
  hide: ${ 'part' if amplifier == 'linear' else 'none' }
- id: backoff_db
  label: Input back-off (dB)
  dtype: raw
  default: '10'
  hide: ${ 'all' if amplifier == 'linear' else 'none' }
- id: echoes
  label: Echoes
  dtype: raw
  default: '[]'
  hide: ${ 'part' if str(echoes) == '[]' else 'none' }
- id: terminal_frequencies
  label: Terminals' frequencies
  dtype: raw
  default: '0'
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part

inputs:
- {domain: stream, dtype: complex, label: feed, multiplicity: '${ len(matrix[0]) }'}

outputs:
- {domain: stream, dtype: complex, label: terminal, multiplicity: '${ len(matrix) }'}

asserts:
- ${ -300 <= esn0_db <= 300 }
- ${ sps == 1 or 1.2 <= sps <= 256 }
- ${ plhcode.MultibeamChannel(matrix, 0, sps, delays=delays, clock_ppm=clock_ppm) is not None }
- ${ plhcode.MultibeamChannel(matrix, 0, frequencies=frequencies, linewidth=linewidth) is not None }
- ${ plhcode.MultibeamChannel(matrix, 0, backoff_db=backoff_db) is not None }
- ${ plhcode.MultibeamChannel(matrix, 0, sps, echoes=echoes) is not None }
- ${ plhcode.MultibeamChannel(matrix, 0, terminal_frequencies=terminal_frequencies) is not None }
- ${ seed >= 0 }

templates:
  imports: from gnuradio import plhcode
  make: |-
    plhcode.multibeam_channel(
        ${matrix}, ${esn0_db}, ${sps}, delays=${delays}, frequencies=${frequencies},
        clock_ppm=${clock_ppm}, linewidth=${linewidth}, amplifier=${amplifier.argument},
        backoff_db=${backoff_db}, echoes=${echoes}, terminal_frequencies=${terminal_frequencies},
        seed=${seed})
  callbacks:
  - set_matrix(${matrix})
  - set_esn0_db(${esn0_db})
  - set_delays(${delays})
  - set_frequencies(${frequencies})

documentation: |-
  The channel from a gateway's feeds to its terminals, with the faults of real radios. The matrix, Es/N0, the delays and the frequencies can change while running.

  Matrix: complex gains, with a row for each terminal and a column for each feed.
  Es/N0: for one feed at power 1, through a gain of 1.

  These take one number for all feeds, or a list with one per feed:
  Delays: positive is late. A delay that becomes more negative than any before makes all feeds jump, so add a constant to all if a slider moves one.
  Frequencies: the carrier offsets.
  Clock errors: positive is fast.
  Linewidth: of each feed's own phase noise.
  Input back-off: how far a power of 1 is below the input that saturates the amplifier.

  Echoes: pairs of a delay in symbols and a complex gain, such as [(2.5, 0.2j)].
  Terminals' frequencies: the carrier offset that each terminal adds, in cycles per symbol.

file_format: 1
