package query

import (
	"reflect"
	"sync"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/verify/keys"
)

// kept holds what has been read of one version of the store, and is dropped whole with it.
// So nothing here may rest on credentials, cards, Nostr events or the indexer's contact.
// Its values are shared, and must not be changed.
type kept struct {
	version  store.Version
	agents   cache[store.AgentID, store.Agent]
	owners   cache[keys.Fingerprint, store.AgentID]
	ids      cache[store.Position, inscription.ID]
	profiles cache[store.AgentID, profile]
	warnings cache[store.AgentID, store.Warnings]
	lists    cache[listKey, api.List[api.Document]]
	chains   cache[chainKey, api.Chain]
	reasons  cache[reasonsKey, reasons]
}

// keptFor returns what is kept of a version, and drops what is kept of any other.
func (ix *Index) keptFor(version store.Version) *kept {
	for {
		last := ix.kept.Load()
		if last != nil && last.version == version {
			return last
		}
		ix.kept.CompareAndSwap(last, &kept{version: version})
	}
}

// keep returns a value from a cache, or else reads it and adds it. A read whose
// result will change with the reader's clock must say when, with [Snapshot.holdsUntil].
func keep[K comparable, V any](at *Snapshot, c *cache[K, V], key K, read func() (V, error)) (V, error) {
	now := at.now.Unix()
	if found, ok := c.get(key); ok && found.from <= now && now <= found.until {
		at.holdsUntil(found.until)
		return found.value, nil
	}
	outer := at.until
	at.until = store.Never
	value, err := read()
	if err == nil {
		c.put(key, entry[V]{value, now, at.until})
	}
	at.holdsUntil(outer)
	return value, err
}

// holdsUntil notes the last second on the reader's clock at which what is being read is sure to be right.
func (at *Snapshot) holdsUntil(last int64) {
	at.until = min(at.until, last)
}

// keepAll is keep for many rows that no clock changes. It adds them to found, and reads all that are missing at once.
func keepAll[K comparable, V any](c *cache[K, V], found map[K]V, keys []K, read func([]K) (map[K]V, error)) error {
	var missing []K
	for _, key := range keys {
		if row, ok := c.get(key); ok {
			found[key] = row.value
		} else {
			missing = append(missing, key)
		}
	}
	if missing == nil {
		return nil
	}
	rows, err := read(missing)
	if err != nil {
		return err
	}
	for key, row := range rows {
		found[key] = row
		c.put(key, entry[V]{value: row})
	}
	return nil
}

const (
	cacheBytes    = 32 << 20
	maxEntryBytes = cacheBytes / 8
)

// A cache is a map of up to cacheBytes, which makes room by dropping entries at random. It is safe for concurrent use.
type cache[K comparable, V any] struct {
	mu      sync.RWMutex
	entries map[K]entry[V]
	bytes   int
}

// An entry holds from one second on the reader's clock until another.
type entry[V any] struct {
	value       V
	from, until int64
}

func (c *cache[K, V]) get(key K) (entry[V], bool) {
	c.mu.RLock()
	defer c.mu.RUnlock()
	found, ok := c.entries[key]
	return found, ok
}

func (c *cache[K, V]) put(key K, added entry[V]) {
	size := sizeOf(&key) + sizeOf(&added)
	if size > maxEntryBytes {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.entries == nil {
		c.entries = map[K]entry[V]{}
	}
	c.drop(key)
	for other := range c.entries {
		if c.bytes+size <= cacheBytes {
			break
		}
		c.drop(other)
	}
	c.entries[key] = added
	c.bytes += size
}

func (c *cache[K, V]) drop(key K) {
	if dropped, ok := c.entries[key]; ok {
		c.bytes -= sizeOf(&key) + sizeOf(&dropped)
		delete(c.entries, key)
	}
}

// sizeOf returns about the bytes that a value takes, with all that it points to. It must have no cycle, and counts nothing in maps or interfaces.
func sizeOf[T any](value *T) int {
	return bytesBehind(reflect.ValueOf(value))
}

func bytesBehind(v reflect.Value) (size int) {
	switch v.Kind() {
	case reflect.String:
		return v.Len()
	case reflect.Pointer:
		if !v.IsNil() {
			return int(v.Type().Elem().Size()) + bytesBehind(v.Elem())
		}
	case reflect.Struct:
		for i := range v.NumField() {
			size += bytesBehind(v.Field(i))
		}
	case reflect.Slice:
		item := v.Type().Elem()
		size = v.Cap() * int(item.Size())
		for i := 0; i < v.Len() && item.Kind() != reflect.Uint8; i++ {
			size += bytesBehind(v.Index(i))
		}
	}
	return size
}
