// Package network names the Bitcoin networks as ATP does.
package network

import (
	"fmt"

	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
)

// All are the networks that atpx knows.
var All = []*chaincfg.Params{
	&chaincfg.MainNetParams, &chaincfg.TestNet3Params, &chaincfg.TestNet4Params,
	&chaincfg.SigNetParams, &chaincfg.RegressionNetParams, &chaincfg.SimNetParams,
}

// ID returns a network's CAIP-2 name.
func ID(params *chaincfg.Params) string {
	return "bip122:" + params.GenesisHash.String()[:32]
}

// Find returns the network with a CAIP-2 name, or a plain one such as "mainnet".
func Find(name string) (*chaincfg.Params, error) {
	for _, params := range All {
		if ID(params) == name || params.Name == name {
			return params, nil
		}
	}
	return nil, fmt.Errorf("unknown network %.50q; use mainnet, testnet3, testnet4, signet, regtest or simnet", name)
}

// WithGenesis returns the network that starts with a block, or nil.
func WithGenesis(genesis chainhash.Hash) *chaincfg.Params {
	for _, params := range All {
		if genesis == *params.GenesisHash {
			return params
		}
	}
	return nil
}

// IsPrivate reports whether the named network mines its blocks on demand.
func IsPrivate(name string) bool {
	return name == chaincfg.RegressionNetParams.Name || name == chaincfg.SimNetParams.Name
}

// DefaultStart returns the height below which a network has no ATP documents.
func DefaultStart(params *chaincfg.Params) int {
	switch params.Name {
	case chaincfg.MainNetParams.Name:
		return 933_916 // just before the protocol's first draft
	case chaincfg.TestNet3Params.Name:
		return 2_413_343 // the first inscription
	}
	return 0 // also for signet, whose name covers custom signets of any age
}
