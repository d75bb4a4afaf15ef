"""Which results may leave the secure room. The report, the exports and the plots all ask one `Screen`."""
