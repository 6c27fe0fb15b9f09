package atp

// VerifyOwnKeys checks only the signatures of an identity's own keys, which
// needs no other document. For a supersession it shows that the new keys
// agreed, and not that the old identity did. The error is an [*Error].
func (d *Document) VerifyOwnKeys() error {
	identity, ok := d.Statement.(*Identity)
	if !ok {
		return InvalidType.Errorf("The document is not an identity.")
	}
	if fault := d.checkComplete(); fault != nil {
		return fault
	}
	_, err := d.verifyFrom(len(identity.Signatories()), nil)
	return err
}
