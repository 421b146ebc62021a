# Real daily 50 hPa temperature from NCEP/NCAR Reanalysis 1, which needs no login.
datasets:
  ncep_t50:
    source: ncep
    level: 50 hPa
    years: [1984, 1998]
    event: 1991-06-15
