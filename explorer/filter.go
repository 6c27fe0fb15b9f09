package explorer

import "github.com/atpx-project/atpx/internal/api"

// maxFilterReads bounds the pages that are read for one filtered page.
const maxFilterReads = 40

// filter makes a page of the items that pass a test which the database cannot
// make. Where few pass, the page can be short or empty and still have a next.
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
