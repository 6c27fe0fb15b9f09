package web

import "net/http"

func refusalTitle(status int) string {
	switch status {
	case http.StatusNotFound:
		return "Not found"
	case http.StatusTooManyRequests:
		return "Not so fast"
	case http.StatusRequestEntityTooLarge:
		return "That is too large"
	}
	if status < http.StatusInternalServerError {
		return "That cannot be looked up"
	}
	return "The explorer cannot answer"
}
