# Real monthly MERRA-2 for 1986-1995: a 4 MB download that needs no login.
datasets:
  t50_monthly:
    source: merra2_monthly
    variable: T50
    event: 1991-06-15

  aod_monthly:
    source: merra2_monthly
    variable: TOTEXTTAU
    transform: log
    event: 1991-06-15
