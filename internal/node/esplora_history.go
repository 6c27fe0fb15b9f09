package node

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
)

const (
	maxPages   = 20
	pageLength = 25 // mined transactions, by default
	// maxListed bounds the downloads that one listing can cause, whatever the length of its pages.
	maxListed = 2 * maxPages * pageLength
)

// An AddressTx is a transaction that pays an address or spends from it.
type AddressTx struct {
	Tx     *wire.MsgTx // checked against its TXID, which does not cover the witnesses
	Height int         // by the server's word; 0 while it is unconfirmed
}

// listedTx is all that is taken from the JSON of an address's transaction.
type listedTx struct {
	TxID   chainhash.Hash
	Status txStatus
}

// A listing is an address's transactions, newest first. It holds while its first page is unchanged.
type listing struct {
	firstPage, all []listedTx
}

// History returns the transactions of an address, oldest first, and parents before
// their children. With no news it costs one request.
func (e *Esplora) History(ctx context.Context, address string) ([]AddressTx, error) {
	route, script, err := e.addressRoute(ctx, address)
	if err != nil {
		return nil, err
	}
	listed, err := e.list(ctx, route+"/txs")
	if err != nil {
		return nil, e.explainAddress(err)
	}
	history, err := e.resolve(ctx, listed)
	return touching(script, history), err
}

// Coins returns the outputs of an address that neither a block nor the mempool spends, oldest
// first. Their values and scripts are checked. With no news it costs one request.
func (e *Esplora) Coins(ctx context.Context, address string) ([]Coin, error) {
	route, script, err := e.addressRoute(ctx, address)
	if err != nil {
		return nil, err
	}
	var outputs []struct {
		listedTx
		Vout uint32
	}
	var listed []listedTx
	err = e.getJSON(ctx, route+"/utxo", &outputs)
	if hasStatus(err, http.StatusBadRequest) || len(outputs) > maxListed { // A server lists 500 coins at most.
		return e.coinsByHistory(ctx, address, script)
	} else if err != nil {
		return nil, e.explainAddress(err)
	}
	unspent := map[wire.OutPoint]bool{}
	for _, output := range outputs {
		listed, unspent[wire.OutPoint{Hash: output.TxID, Index: output.Vout}] = append(listed, output.listedTx), true
	}
	history, err := e.resolve(ctx, listed)
	if err != nil {
		return nil, err
	}
	var coins []Coin
	for _, coin := range unspentIn(history, script) {
		if !unspent[coin.OutPoint] && e.sent.find(coin.OutPoint.Hash) != nil {
			spend, err := e.outspend(ctx, coin.OutPoint) // The server lags, or another process has spent it.
			if err != nil {
				return nil, err
			}
			unspent[coin.OutPoint] = !spend.Spent
		}
		if unspent[coin.OutPoint] {
			coins = append(coins, coin)
		}
	}
	return coins, nil
}

func (e *Esplora) coinsByHistory(ctx context.Context, address string, script []byte) ([]Coin, error) {
	history, err := e.History(ctx, address)
	return unspentIn(history, script), err
}

// unspentIn returns the outputs to a script that none of the same transactions spends.
func unspentIn(history []AddressTx, script []byte) (coins []Coin) {
	spent := map[wire.OutPoint]bool{}
	for _, item := range history {
		for _, input := range item.Tx.TxIn {
			spent[input.PreviousOutPoint] = true
		}
		txid := item.Tx.TxHash()
		for i, output := range item.Tx.TxOut {
			if bytes.Equal(output.PkScript, script) {
				coin, _ := outputOf(item.Tx, wire.OutPoint{Hash: txid, Index: uint32(i)}) // It exists.
				coins = append(coins, Coin{Coin: coin.Coin, Height: item.Height})
			}
		}
	}
	return slices.DeleteFunc(coins, func(coin Coin) bool { return spent[coin.OutPoint] })
}

func (e *Esplora) addressRoute(ctx context.Context, address string) (route string, script []byte, err error) {
	params, err := e.knownNetwork(ctx)
	if err == nil {
		script, err = inscription.AddressScript(address, params)
	}
	return "/address/" + strings.TrimSpace(address), script, err
}

func (e *Esplora) explainAddress(err error) error {
	if hasStatus(err, http.StatusMethodNotAllowed) || hasStatus(err, http.StatusNotFound) {
		return fmt.Errorf("%w: %s does not look up addresses; use another server", ErrUnsupported, e)
	}
	return err
}

// resolve gets the raw transactions of a listing, adds those just sent, and orders them without repeats.
func (e *Esplora) resolve(ctx context.Context, listed []listedTx) (history []AddressTx, err error) {
	for _, item := range slices.Backward(listed) {
		tx, ok := e.transactions.Get(item.TxID)
		if !ok {
			tx, err = e.Unconfirmed(ctx, item.TxID)
			switch {
			case errors.Is(err, ErrNotFound) && !item.Status.Confirmed:
				continue // It was replaced meanwhile.
			case errors.Is(err, ErrNotFound):
				return nil, fmt.Errorf("%w: %s lists transaction %s, and does not have it; try again", ErrUnavailable, e, item.TxID)
			case err != nil:
				return nil, err
			}
		}
		history = append(history, AddressTx{tx, item.Status.height()})
	}
	history = parentsFirst(history)
	for _, tx := range e.sent.recent() {
		history = admit(history, tx)
	}
	return parentsFirst(history), nil
}

func (e *Esplora) list(ctx context.Context, route string) ([]listedTx, error) {
	var first []listedTx
	if err := e.getJSON(ctx, route, &first); err != nil {
		return nil, err
	}
	if last, ok := e.listings.Get(route); ok && slices.Equal(last.firstPage, first) {
		return last.all, nil
	}
	var all []listedTx
	places := map[chainhash.Hash]int{}
	for page, number := first, 1; ; number++ {
		if number > maxPages+1 || len(all)+len(page) > maxListed {
			return nil, fmt.Errorf("the address has too many transactions to read through %s; use a node", e)
		}
		var after string
		for _, item := range page {
			if place, seen := places[item.TxID]; !seen {
				places[item.TxID], all = len(all), append(all, item)
			} else if item.Status.Confirmed && !all[place].Status.Confirmed {
				all[place] = item
			} else {
				continue
			}
			if item.Status.Confirmed {
				after = item.TxID.String()
			}
		}
		crowdedOut := number == 1 && len(page) >= pageLength // by the mempool's
		if after == "" && !crowdedOut {
			e.listings.Add(route, listing{first, all})
			return all, nil
		}
		var err error
		if page, err = e.minedAfter(ctx, route, after, page[len(page)-1].TxID); err != nil {
			return nil, err
		}
	}
}

// minedAfter returns the next page, by the route of electrs or else that of mempool's own back end.
func (e *Esplora) minedAfter(ctx context.Context, route, lastMined string, last chainhash.Hash) (page []listedTx, err error) {
	exists, err := e.optional("/txs/chain", func() error {
		return e.getJSON(ctx, strings.TrimSuffix(route+"/chain/"+lastMined, "/"), &page)
	})
	if !exists {
		err = e.getJSON(ctx, route+"?after_txid="+last.String(), &page)
	}
	return page, err
}

// parentsFirst orders transactions by height, the unconfirmed last, and none before one that it spends from.
func parentsFirst(history []AddressTx) (ordered []AddressTx) {
	slices.SortStableFunc(history, func(a, b AddressTx) int { return cmp.Compare(uint(a.Height-1), uint(b.Height-1)) })
	left := map[chainhash.Hash]AddressTx{}
	for _, item := range history {
		left[item.Tx.TxHash()] = item
	}
	var visit func(chainhash.Hash)
	visit = func(txid chainhash.Hash) {
		if item, ok := left[txid]; ok {
			delete(left, txid)
			for _, input := range item.Tx.TxIn {
				visit(input.PreviousOutPoint.Hash)
			}
			ordered = append(ordered, item)
		}
	}
	for _, item := range history {
		visit(item.Tx.TxHash())
	}
	return ordered
}

// touching keeps the transactions that pay a script or spend from it. Parents must come first.
func touching(script []byte, history []AddressTx) []AddressTx {
	paid := map[wire.OutPoint]bool{}
	return slices.DeleteFunc(history, func(item AddressTx) bool {
		touches := slices.ContainsFunc(item.Tx.TxIn, func(input *wire.TxIn) bool { return paid[input.PreviousOutPoint] })
		txid := item.Tx.TxHash()
		for i, output := range item.Tx.TxOut {
			if bytes.Equal(output.PkScript, script) {
				touches, paid[wire.OutPoint{Hash: txid, Index: uint32(i)}] = true, true
			}
		}
		return !touches
	})
}
