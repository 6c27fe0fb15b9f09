package query

import (
	"strconv"

	"github.com/atpx-project/atpx/internal/api"
)

// maxFilterReads bounds the pages that are read for one filtered page.
const maxFilterReads = 40

// filter pages through a list with a test that SQL cannot express. If few items
// pass, a page can be short or empty and still have a next.
func filter[T any](paging api.Paging, list func(api.Paging) (api.List[T], error), passes func(T) (bool, error)) (api.List[T], error) {
	page, size := api.List[T]{Items: []T{}}, pageSize(paging)
	for range maxFilterReads {
		paging.Limit = size - len(page.Items) // No more than fit, so that the cursor skips none.
		read, err := list(paging)
		if err != nil {
			return page, err
		}
		for _, item := range read.Items {
			if ok, err := passes(item); err != nil {
				return page, err
			} else if ok {
				page.Items = append(page.Items, item)
			}
		}
		if page.Next = read.Next; page.Next == nil || len(page.Items) == size {
			break
		}
		paging.Cursor = *page.Next
	}
	return page, nil
}

const (
	defaultLimit = 25
	// MaxLimit is the most items in a page.
	MaxLimit = 100
)

func pageSize(p api.Paging) int {
	if p.Limit < 1 {
		return defaultLimit
	}
	return min(p.Limit, MaxLimit)
}

// cursorNumber reads a cursor that is a number, or returns start for the first page.
func cursorNumber(p api.Paging, start int64) (int64, error) {
	if p.Cursor == "" {
		return start, nil
	}
	number, err := strconv.ParseInt(p.Cursor, 10, 64)
	if err != nil || number < 0 {
		return 0, errBadCursor
	}
	return number, nil
}

var errBadCursor = refuse(Malformed, "The cursor is not one that this list gave; pass the value of next unchanged.")

func cursorAt[T ~int | ~int64](number T) *string {
	return new(strconv.FormatInt(int64(number), 10))
}

// listOf makes a page from up to limit+1 rows. The extra row shows that there is a next page.
func listOf[Row, Item any](rows []Row, limit int, cursor func(Row) *string, item func(Row) Item) api.List[Item] {
	list := api.List[Item]{Items: []Item{}}
	if len(rows) > limit {
		rows, list.Next = rows[:limit], cursor(rows[limit-1])
	}
	for _, row := range rows {
		list.Items = append(list.Items, item(row))
	}
	return list
}
