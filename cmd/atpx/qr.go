package main

import (
	"io"
	"os"
	"strings"

	"github.com/yeqown/go-qrcode/v2"
)

// printQR draws a QR code in text, two rows of modules to a line.
func printQR(to io.Writer, text string) error {
	code, err := qrcode.NewWith(text, qrcode.WithErrorCorrectionLevel(qrcode.ErrorCorrectionLow))
	if err != nil {
		return err
	}
	return code.Save(qrWriter{to})
}

type qrWriter struct{ to io.Writer }

func (w qrWriter) Write(matrix qrcode.Matrix) error {
	const margin = 4 // Scanners need this much white around the code.
	modules := matrix.Bitmap()
	dark := func(x, y int) int {
		if min(x, y) >= 0 && max(x, y) < len(modules) && modules[y][x] {
			return 1
		}
		return 0
	}
	start, end := "", "\n"
	if file, ok := w.to.(*os.File); ok && isTerminal(file) {
		start, end = "\x1b[30;107m", "\x1b[0m\n" // Black on white, whatever the theme.
	}
	blocks := []rune(" ▄▀█")
	var picture strings.Builder
	for y := -margin; y < len(modules)+margin; y += 2 {
		picture.WriteString(start)
		for x := -margin; x < len(modules)+margin; x++ {
			picture.WriteRune(blocks[2*dark(x, y)+dark(x, y+1)])
		}
		picture.WriteString(end)
	}
	_, err := io.WriteString(w.to, picture.String())
	return err
}

func (qrWriter) Close() error { return nil }
