"""The frames of a video, a TIFF stack or a folder of pictures, with none left out unsaid."""
