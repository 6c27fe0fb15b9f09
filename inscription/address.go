package inscription

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/btcsuite/btcd/address/v2"
	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/txscript/v2"
	"github.com/btcsuite/btcd/wire/v2"
)

// AddressScript returns the output script that pays an address. It refuses an
// address of another network, and kinds from which anyone, or no wallet, could
// spend. Its errors do not quote the text, which may be a key pasted by mistake.
func AddressScript(text string, network *chaincfg.Params) ([]byte, error) {
	text = strings.TrimSpace(text)
	decoded, err := address.DecodeAddress(text, network)
	if err != nil || !decoded.IsForNet(network) {
		return nil, fmt.Errorf("not an address of %s, which is the network in use; check its spelling and its network", network.Name)
	}
	switch decoded.(type) {
	case *address.AddressPubKeyHash, *address.AddressScriptHash,
		*address.AddressWitnessPubKeyHash, *address.AddressWitnessScriptHash, *address.AddressTaproot:
		// The decoder mistakes some future kinds of address for these.
		if strings.EqualFold(decoded.EncodeAddress(), text) {
			return txscript.PayToAddrScript(decoded)
		}
	}
	return nil, errors.New("not a kind of address that is safe to pay; give a P2TR, P2WPKH, P2WSH, P2SH or P2PKH address")
}

// ParseOutPoint reads TXID:VOUT. Its error does not quote the text either.
func ParseOutPoint(text string) (wire.OutPoint, error) {
	digits, number, _ := strings.Cut(strings.TrimSpace(text), ":")
	txid, ok := ParseHash(digits)
	index, err := strconv.ParseUint(number, 10, 32)
	if !ok || err != nil {
		return wire.OutPoint{}, errors.New("an output is named TXID:VOUT: 64 hex digits, a colon and a number")
	}
	return wire.OutPoint{Hash: txid, Index: uint32(index)}, nil
}
