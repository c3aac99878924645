"""Read and write `profiles.csv`. See docs/network-folder.md."""
