package directory

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/node/network"
	"github.com/atpx-project/atpx/internal/reference"
	"github.com/atpx-project/atpx/verify/atp"
)

// Network returns the network in use, or nil while it is unknown.
func (d *Directory) Network() *chaincfg.Params { return d.network }

// SetNetwork takes a plain name or a CAIP-2 one. It fails if the network is known to be another.
func (d *Directory) SetNetwork(name string) error {
	named, err := network.Find(strings.ToLower(name))
	if err != nil {
		return err
	}
	if d.network != nil && d.network != named {
		return fmt.Errorf("both %s and %s are in use; --network, the index and the node must agree", d.network.Name, named.Name)
	}
	d.network = named
	return nil
}

// FirstBlock returns the hash of block 1, which tells private chains apart, or nil if no index has it.
func (d *Directory) FirstBlock(ctx context.Context) (*chainhash.Hash, error) {
	if d.index == nil || d.info.StartHeight > 1 {
		return nil, nil
	}
	block, err := d.index.Block(ctx, 1)
	if api.IsNotFound(err) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return chainhash.NewHashFromStr(block.Hash)
}

// networkOf takes only CAIP-2 names, as references must have, and returns nil for others.
func networkOf(id string) *chaincfg.Params {
	if named, err := network.Find(id); err == nil && network.ID(named) == id {
		return named
	}
	return nil
}

func networkName(id string) string {
	if named := networkOf(id); named != nil {
		return named.Name
	}
	return fmt.Sprintf("the unknown network %.60q", id)
}

// CheckNetwork returns the network that a document refers to, or nil if it names
// none. The error is an *atp.Error if it cannot count on the network in use.
func (d *Directory) CheckNetwork(document *atp.Document) (*chaincfg.Params, error) {
	if document.Dialect == atp.V06 {
		return nil, nil
	}
	var named *chaincfg.Params
	for _, ref := range reference.All(document.Statement) {
		expected := cmp.Or(d.network, named)
		switch named = networkOf(ref.Network); {
		case named == nil:
			return nil, atp.InvalidReference.Errorf("The document refers to %s.", networkName(ref.Network))
		case expected != nil && named != expected:
			return nil, atp.InvalidReference.Errorf("The document refers to %s, not to %s.", named.Name, expected.Name)
		}
	}
	return named, nil
}

// LocationOf says where a record is, as a dialect should write it.
func (d *Directory) LocationOf(record Record, dialect atp.Dialect) (atp.Location, error) {
	var location atp.Location
	inscribed := record.Inscription != nil
	first := inscribed && record.Inscription.Index == 0
	// A TXID means the first document in it that fits, and any attestation fits a withdrawal.
	if first || inscribed && record.Statement.Kind() != atp.KindAttestation {
		location.TXID = record.Inscription.TxID.String()
	}
	if dialect == atp.V06 {
		return location, nil
	}
	if !first || dialect != atp.February { // That dialect's client knows only TXIDs.
		location.DocumentID = record.ID()
	}
	if d.network == nil {
		return location, errors.New("references in ATP 1.0 name their network; pass --network, --explorer or --db")
	}
	location.Network = network.ID(d.network)
	return location, nil
}
