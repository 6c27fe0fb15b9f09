package explorer

import (
	"bytes"
	"encoding/hex"
	"errors"
	"io"
	"mime/multipart"
	"net/http"
	"strconv"
	"strings"

	"github.com/atpx-project/atpx/explorer/internal/reveal"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/page"
	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/verify/atp"
)

// A form is the fields and files of a multipart request, by name.
type form map[string][]byte

func (f form) text(name string) string {
	return strings.TrimSpace(string(f[name]))
}

// checkForm adds a form of the Check page. It is judged before the page's own
// snapshot is taken, as judging takes one too.
func (s *server) checkForm(pattern string, judge func(*http.Request, form) (page.Check, error)) {
	s.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		var checked page.Check
		sent, err := readForm(r)
		if err == nil {
			checked, err = judge(r, sent)
		}
		r = r.Clone(r.Context())
		r.URL.Path = "/check" // where the page's links to itself lead
		s.show(w, r, unscored, func(*pageRequest) (any, error) { return checked, err })
	})
}

// readForm keeps all in memory, where net/http would put large files on disk.
func readForm(r *http.Request) (form, error) {
	sent := form{}
	parts, err := r.MultipartReader()
	for err == nil {
		var part *multipart.Part
		if part, err = parts.NextPart(); err == nil {
			sent[part.FormName()], err = io.ReadAll(part)
		}
	}
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return nil, errTooLarge
	} else if err != io.EOF { //nolint:errorlint // A wrapped EOF is a form that was cut short.
		return nil, badRequest("The form did not arrive whole. Go back and send it again.")
	}
	return sent, nil
}

func (s *server) check(r *http.Request, sent form) (page.Check, error) {
	data, pasted := sent["file"], sent.text("text") != ""
	switch {
	case pasted && len(data) > 0:
		return page.Check{Problem: "Both a text and a file were sent. Send one at a time."}, nil
	case pasted:
		// Browsers send every line end as CRLF, and a document's layout may be signed.
		data = bytes.ReplaceAll(sent["text"], []byte("\r\n"), []byte("\n"))
	case len(data) == 0:
		return page.Check{Problem: "Paste a document or a credential, or choose a file that is not empty."}, nil
	}
	_, err := userfile.Document(data)
	if fault, ok := errors.AsType[*atp.Error](err); ok && fault.Kind == "" {
		if verdict, err := s.index.CheckCredential(r.Context(), data); err != nil || verdict.Kind != "" {
			return page.Check{Credential: &verdict}, err
		}
	}
	return s.checkDocument(r, data)
}

func (s *server) checkDocument(r *http.Request, data []byte) (page.Check, error) {
	previews, err := s.index.Preview(r.Context(), data)
	if err != nil {
		return page.Check{}, err
	}
	checked := page.Check{Verdict: &previews[0]}
	if document, err := userfile.Document(data); err == nil {
		checked.Builder = &page.Builder{
			Bytes: document.Bytes(), Content: atp.Display(document.ContentType(), "", document.Bytes()),
			IsCBOR: document.Encoding == atp.CBOR,
		}
		reveal.AddCosts(checked.Builder, document)
	}
	return checked, nil
}

// checkAndBuild answers the builder's form, and keeps the form filled in for its second step.
func (s *server) checkAndBuild(r *http.Request, sent form) (page.Check, error) {
	data, err := hex.DecodeString(sent.text("document"))
	if err != nil {
		return page.Check{}, badRequest("The form has lost its document. Check the document again.")
	}
	checked, err := s.checkDocument(r, data)
	if err != nil || checked.Builder == nil {
		return checked, err
	}
	typed := page.BuildForm{
		PublicKey: sent.text("public_key"), FeeRate: sent.text("fee_rate"), Destination: sent.text("destination"),
		Outpoint: sent.text("outpoint"), Value: sent.text("value"), Recover: sent.text("recover") != "",
	}
	if _, err := hex.DecodeString(typed.PublicKey); err != nil {
		typed.PublicKey = "" // It may be a private key, which must not come back.
	}
	var build api.Build
	request, err := buildRequestOf(typed)
	if err == nil {
		build, err = s.build(r.Context(), data, request)
	}
	if checked.Builder.Form = typed; err != nil {
		checked.Builder.Problem = s.explain(err).Error()
	} else {
		checked.Builder.Build = &build
	}
	return checked, nil
}

func buildRequestOf(typed page.BuildForm) (request api.BuildRequest, err error) {
	request = api.BuildRequest{PublicKey: typed.PublicKey, Destination: typed.Destination, Outpoint: typed.Outpoint, Recover: typed.Recover}
	if request.FeeRate, err = strconv.ParseFloat(typed.FeeRate, 64); err != nil {
		return request, badRequest("The fee rate must be a number of sat/vB, such as 2.5.")
	}
	if typed.Value != "" {
		value, err := strconv.ParseInt(typed.Value, 10, 64)
		if err != nil {
			return request, badRequest("The value must be a whole number of satoshis, in digits alone.")
		}
		request.Value = &value
	}
	return request, nil
}
