"""Where results last: checksummed Zarr stores, in a folder or an object store."""
