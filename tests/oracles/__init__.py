"""Independent solutions that the tests compare lzjax with. Nothing here imports lzjax."""
