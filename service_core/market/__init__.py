"""What every model speaks: options, implied vols, quotes, fits and the solved smile."""
