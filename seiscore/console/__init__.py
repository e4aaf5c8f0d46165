"""The console: the pages under static/, and the JSON API that they use."""
