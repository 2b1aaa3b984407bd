"""From a DVB-S2 payload to its bytes. Only the blocks and the commands import it."""
