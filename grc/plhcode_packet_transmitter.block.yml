id: plhcode_packet_transmitter
label: PLH Packet Transmitter
category: '[PLH Code]'
flags: [python]

parameters:
- id: sps
  label: Samples a symbol
  dtype: real
  default: '2'
- id: rolloff
  label: Roll-off
  dtype: real
  default: '0.35'
- id: amplitude
  label: Amplitude (RMS)
  dtype: real
  default: '1'

inputs:
- {domain: message, id: pdus}

outputs:
- {domain: stream, dtype: complex}

asserts:
- ${ sps == 1 or 1.5 <= sps <= 256 }
- ${ 0.01 <= rolloff <= 1 }
- ${ amplitude > 0 }

templates:
  imports: from gnuradio import plhcode
  make: plhcode.packet_transmitter(${sps}, ${rolloff}, amplitude=${amplitude})

documentation: |-
  Sends each PDU of 1 to 1,500 bytes as one burst, with a CRC and error correction.

  Amplitude: the RMS. A radio needs 0.6 or less.

  pdus: packets. An empty, oversized or malformed one is logged and dropped; so is any beyond 4,096 that wait.
  out: bursts, with packet_len (in samples), tx_sob, tx_eob, and the PDU's metadata, such as tx_time. Connect it straight to a UHD sink.

file_format: 1
