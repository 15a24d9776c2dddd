"""Every outside format: NIfTI, DICOM, ASHS, nnU-Net, tables and transforms. It knows no method."""
