"""One module a family of file formats. Each imports its library, so each is imported on demand."""
