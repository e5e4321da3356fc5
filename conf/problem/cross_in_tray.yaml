name: cross_in_tray
