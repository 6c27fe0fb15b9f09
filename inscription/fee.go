package inscription

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/txscript/v2"
	"github.com/btcsuite/btcd/wire/v2"
)

// FeeRate counts thousandths of a satoshi per virtual byte, as nodes do, so
// that fees are exact. As text it is in sat/vB.
type FeeRate int64

const (
	// SatPerVByte is the rate of 1 sat/vB.
	SatPerVByte FeeRate = 1000

	// maxFeeRate is the most that Bitcoin Core sends unless it is forced to.
	maxFeeRate = 10_000 * SatPerVByte
	// maxStandardWeight is the weight of the largest transaction that nodes relay.
	maxStandardWeight = 400_000
)

var feeRateSyntax = regexp.MustCompile(`^(\d{0,9})(?:\.(\d{1,3})0*)?$`)

// ParseFeeRate reads a number of sat/vB with up to three decimals, above 0 and
// at most 10,000.
func ParseFeeRate(text string) (FeeRate, error) {
	parts := feeRateSyntax.FindStringSubmatch(strings.TrimSpace(text))
	if parts == nil {
		return 0, fmt.Errorf("%.40q is not a fee rate; give sat/vB with at most three decimals, such as 2.5", text)
	}
	thousandths, err := strconv.ParseInt(parts[1]+(parts[2] + "000")[:3], 10, 64)
	if err != nil {
		return 0, err
	}
	rate := FeeRate(thousandths)
	return rate, rate.check()
}

func (r FeeRate) check() error {
	if r <= 0 {
		return errors.New("the fee rate must be above 0 sat/vB")
	}
	if r > maxFeeRate {
		return fmt.Errorf("a fee rate of %v sat/vB is over the %v that Bitcoin Core will send; choose a lower rate", r, maxFeeRate)
	}
	return nil
}

// String gives the rate in sat/vB, without the unit.
func (r FeeRate) String() string {
	return strconv.FormatFloat(float64(r)/float64(SatPerVByte), 'f', -1, 64)
}

// Fee is the least fee that meets the rate for a size in virtual bytes.
func (r FeeRate) Fee(vsize int) btcutil.Amount {
	return btcutil.Amount((r*FeeRate(vsize) + SatPerVByte - 1) / SatPerVByte)
}

// VSize is the size of a transaction in virtual bytes, by which fees are paid.
func VSize(tx *wire.MsgTx) int {
	return (weight(tx) + 3) / 4
}

func weight(tx *wire.MsgTx) int {
	return 3*tx.SerializeSizeStripped() + tx.SerializeSize()
}

// DustLimit is the least value that nodes relay in an output with this script:
// the cost, at 3 sat/vB, of making the output and spending it.
func DustLimit(script []byte) btcutil.Amount {
	spend := 148
	if txscript.IsWitnessProgram(script) {
		spend = 67
	}
	return btcutil.Amount(3 * (wire.NewTxOut(0, script).SerializeSize() + spend))
}
