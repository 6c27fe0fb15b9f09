package httpsig

import (
	"crypto/sha256"
	"sync"
)

const (
	defaultMaxNonces = 1 << 20
	// An account may add a nonce only while there is more than so much room for each that it
	// holds. So as the memory fills, the heaviest users are refused first, and newcomers last.
	roomPerNonce = 8
)

// A nonceID is the hash of a key and a nonce. The signature's bytes play no
// part, since anyone can respell those of some key types.
type nonceID [16]byte

type usedNonce struct {
	id      nonceID
	account string
}

// A nonceMemory never forgets a nonce early.
type nonceMemory struct {
	mu       sync.Mutex
	used     map[nonceID]struct{}
	byExpiry map[int64][]usedNonce
	held     map[string]int // by account
	// swept is the time of the last sweep, and forgotten the latest expiry that any has dropped.
	swept, forgotten int64
}

func (m *nonceMemory) use(s *signature, account string, now int64, maxNonces int) error {
	sum := sha256.Sum256([]byte(s.key.Hex() + " " + s.nonce))
	id := nonceID(sum[:])

	m.mu.Lock()
	defer m.mu.Unlock()
	if m.used == nil {
		m.used, m.byExpiry, m.held = map[nonceID]struct{}{}, map[int64][]usedNonce{}, map[string]int{}
	}
	m.sweep(now)
	_, replayed := m.used[id]
	switch {
	case replayed:
		return RuleNonce.errorf("the key has used this nonce before; sign each request anew")
	case s.expires <= m.forgotten: // A later request overtook this one, or the clock was set back.
		return RuleTime.errorf("the signature has expired")
	case m.held[account]*roomPerNonce >= maxNonces-len(m.used):
		return RuleNonceMemory.errorf("there is no room to remember another nonce of this caller; try again when some have expired")
	}
	m.used[id] = struct{}{}
	m.byExpiry[s.expires] = append(m.byExpiry[s.expires], usedNonce{id, account})
	m.held[account]++
	return nil
}

// sweep forgets what has expired.
func (m *nonceMemory) sweep(now int64) {
	if now == m.swept {
		return
	}
	m.swept = now
	for expiry, nonces := range m.byExpiry {
		if expiry >= now {
			continue
		}
		for _, nonce := range nonces {
			delete(m.used, nonce.id)
			if m.held[nonce.account]--; m.held[nonce.account] == 0 {
				delete(m.held, nonce.account)
			}
		}
		delete(m.byExpiry, expiry)
		m.forgotten = max(m.forgotten, expiry)
	}
}
