package inscriber

// Reencode reads a journal file and writes it again.
func Reencode(data []byte) ([]byte, error) {
	e, err := decodeEntry(data)
	if err != nil {
		return nil, err
	}
	return e.encode()
}
