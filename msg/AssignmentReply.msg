# From the driver: how far it is with an Assignment.

uint8 ACCEPTED=0
uint8 REFUSED=1      # It cannot serve the call. It may say so at any time before boarding.
uint8 BOARDED=2
uint8 DROPPED_OFF=3

uint64 call
uint8 progress
