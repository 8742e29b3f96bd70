"""Planning one manoeuvre, in the format of the TPCAP competition."""
