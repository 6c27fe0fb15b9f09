//go:build !cgo

package keys

import "errors"

var errNoCgo = errors.New("falcon private keys need a program built with cgo")

func generateFalcon() ([]byte, error) { return nil, errNoCgo }

func openFalcon([]byte) ([]byte, signFunc, error) { return nil, nil, errNoCgo }
