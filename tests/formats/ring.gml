graph [
  node [ id 0 label "Z&#252;rich" Longitude 8.54 Latitude 47.38 ]
  node [ id 1 label "Gen&#232;ve" Longitude 6.14 Latitude 46.2 ]
  node [ id 2 label "Bern" Longitude 7.45 Latitude 46.95 ]
  edge [ source 0 target 1 id "L1" LinkSpeed "100" LinkSpeedUnits "G" LinkSpeedRaw 100000000000.0 ]
  edge [ source 1 target 2 id "L2" LinkSpeed "2.5" LinkSpeedUnits "G" LinkSpeedRaw 2500000000.0 ]
  edge [ source 2 target 0 id "L3" LinkSpeed "40" LinkSpeedUnits "G" LinkSpeedRaw 40000000000.0 ]
]
